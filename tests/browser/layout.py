"""What would make a screen hard to use on a phone, as the browser has laid it out."""

_FAULTS = """touch => {
    const faults = new Set();
    const name = each => `${each.tagName}.${each.classList} “${each.textContent.slice(0, 40)}”`;
    const width = document.documentElement.clientWidth;
    if (document.documentElement.scrollWidth > width) faults.add("the page scrolls sideways");
    for (const each of document.querySelectorAll("#page *")) {
        const box = each.getBoundingClientRect();
        if (!each.checkVisibility() || !box.width || each.closest(".unseen, .plot")) continue;
        const style = getComputedStyle(each);
        const spills = each.scrollWidth > each.clientWidth + 1;
        if (spills && /auto|scroll/.test(style.overflowX)) faults.add(`scrolls: ${name(each)}`);
        if (spills && each.matches("button")) faults.add(`its label is cut off: ${name(each)}`);
        const isCut = each.parentElement.closest(".site, .user, svg");
        if (!isCut && box.right > width + 1) faults.add(`beyond the edge: ${name(each)}`);
        if (each.matches("text:not(.rank)") && each.textContent) {
            const size = parseFloat(style.fontSize) * Math.abs(each.getScreenCTM().a);
            if (size < 10) faults.add(`too small to read: ${name(each)}`);
        }
        const isTarget = each.matches("button, input, select, textarea, summary, nav a, .tile");
        if (touch && isTarget && Math.min(box.width, box.height) < 43.5) {
            faults.add(`too small to touch: ${name(each)}`);
        }
    }
    return [...faults];
}"""


def layout_faults(page):
    return page.evaluate(_FAULTS, page.viewport_size["width"] < 700)
