import sys
import threading

from symloop.common.silence import silenced


def test_threads_that_overlap_silence_only_themselves_and_leave_print_working(capsys):
    streams = sys.stdout, sys.stderr
    entered, may_leave = threading.Event(), threading.Event()

    def outlast():
        with silenced():
            entered.set()
            may_leave.wait()
            print("dropped", file=sys.stderr)

    other = threading.Thread(target=outlast)
    with silenced():
        other.start()
        entered.wait()
        print("dropped")
    print("meanwhile")
    may_leave.set()
    other.join()
    print("after")
    assert (sys.stdout, sys.stderr) == streams
    assert tuple(capsys.readouterr()) == ("meanwhile\nafter\n", "")
