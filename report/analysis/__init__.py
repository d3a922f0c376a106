"""The results of `analysis`, in words and figures."""
