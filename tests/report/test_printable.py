import base64
import re
from xml.etree import ElementTree

from symloop.experiments import simulate
from symloop.report import analyze, new_figure, save_figure
from symloop.symbolic import Model, Variable

ODD = "a\x00\x08\x0b\x1b\x85\u202e\uffff--> b"
ODD_SIGN = re.compile("[\x00\x08\x0b\x1b\x85\u202e\uffff]")
PLANT = Model(
    ODD,
    description=ODD,
    states={"x": Variable(1, unit=ODD, doc=ODD)},
    inputs={"u": Variable(1, unit=ODD, doc=ODD)},
    dynamics={"x": "u - x"},
    outputs={"y": "x"},
)


def test_control_characters_do_not_spoil_an_svg(tmp_path):
    own, (panel,) = new_figure()
    panel.set(xlabel=ODD)
    panel.legend(panel.plot([0, 1]), [ODD])
    for figure in (own, simulate(PLANT, until=1, method="cvodes").plot()):
        save_figure(figure, tmp_path / "plot.svg")
        assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")


def test_control_characters_do_not_spoil_the_page_or_its_plots():
    page = analyze(PLANT).to_html()
    assert not ODD_SIGN.search(page)
    assert "a" + "\ufffd" * 7 + "--&gt; b" in page
    images = re.findall(r'base64,([^"]+)', page)
    assert images
    for image in images:
        ElementTree.fromstring(base64.b64decode(image))
