"""The page in one browser tab: Bokeh's widgets and plot, and the text around them.

Bokeh reads HTML in a `Div`, and TeX between $$ in most labels. So the user's words reach a `Div` only through the
templates of `markup`, which escape them, and an axis only as `PlainText`.
"""
