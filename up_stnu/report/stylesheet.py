"""The page's CSS. Every rule is under one class, so that none reaches the rest of a notebook."""

from up_stnu.report import look

ROOT_CLASS = "up-stnu-report"

_RULES = {
    "": f"font: 15px/1.5 system-ui, sans-serif; color: {look.INK}; background: #fff; max-width: 1060px;"
    " margin: 0 auto; padding: 16px 20px; overflow-wrap: anywhere; text-align: left",
    "h1": f"font-size: 15px; font-weight: 400; color: {look.MUTED}; margin: 0 0 6px",
    "h2": f"font-size: 17px; color: inherit; margin: 26px 0 8px; border-bottom: 1px solid {look.RULE}",
    "p": "margin: 8px 0",
    ".verdict": f"font-size: 21px; margin: 0 0 14px; padding: 6px 14px; border-left: 6px solid {look.MUTED}",
    ".VALID": "border-color: #1a7f4b",
    ".INVALID": f"border-color: {look.MARKED}",
    ".note": f"color: {look.MUTED}; font-size: 13px",
    ".scroll": "overflow-x: auto",
    "img": "display: block; width: 100%; min-width: 720px; height: auto",
    "summary": "cursor: pointer; margin: 8px 0; display: list-item",
    "ol": "padding-left: 3.2em; font-size: 14px",
    "table": "border-collapse: collapse; width: 100%",
    ".actions": "table-layout: fixed; min-width: 720px; font-size: 13px",
    "tr": f"border-bottom: 1px solid {look.RULE}; color: {look.INK}; background: #fff",
    "th": "text-align: left; padding: 2px 8px 2px 0",
    "td": "text-align: left; padding: 2px 8px 2px 0; font-variant-numeric: tabular-nums",
    ".facts": "font-size: 14px; margin: 8px 0 12px",
    ".facts tr": "display: flex; flex-wrap: wrap; gap: 0 16px; padding: 4px 0",  # on a phone, the cells stack
    ".facts th": "flex: 2 1 16em; padding: 0; font-weight: 600",
    ".facts td": "flex: 3 1 24em; padding: 0",
    ".marked": f"color: {look.MARKED}; font-weight: 600",
    ".track": "position: relative; height: 10px",
    ".track i": "position: absolute; height: 100%; min-width: 2px",
    ".window": f"background: {look.PLAIN_WINDOW}",
    ".uncertain": f"background: {look.PLAIN_UNCERTAIN}",
    ".certain": f"background: {look.PLAIN}",
    ".marked .window": f"background: {look.MARKED_WINDOW}",
    ".marked .uncertain": f"background: {look.MARKED_UNCERTAIN}",
    ".marked .certain": f"background: {look.MARKED}",
}

STYLESHEET = "\n".join(f".{ROOT_CLASS} {selector} {{ {rule} }}" for selector, rule in _RULES.items())
