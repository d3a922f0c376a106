"""The results of `experiments`, in words and figures."""
