// Runs in a page. See `illegible` in browser.py.
(smallest) => {
  const faults = new Set(), slack = 1, root = document.documentElement;
  if (root.scrollWidth > root.clientWidth + slack) faults.add(`the page is ${root.scrollWidth} px wide`);

  const framesAround = (element) => {
    const frames = [{ left: -scrollX, right: root.clientWidth - scrollX, top: -Infinity, bottom: Infinity }];
    for (let outer = element; outer !== document.body; outer = outer.parentElement) {
      const style = getComputedStyle(outer), { left, right, top, bottom } = outer.getBoundingClientRect();
      if (style.overflowX === "visible" || style.display === "inline" && outer.tagName !== "svg") continue;
      if (right - left <= 1 || bottom - top <= 1) return null; // Kept for screen readers alone.
      const scrolls = ["auto", "scroll"].includes(style.overflowY);
      frames.push({ left, right, top: scrolls ? -Infinity : top, bottom: scrolls ? Infinity : bottom });
    }
    return frames;
  };

  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = texts.nextNode()); ) {
    const element = node.parentElement, text = node.data.trim().slice(0, 60);
    if (!text || !element.checkVisibility({ opacityProperty: true, visibilityProperty: true })) continue;
    const frames = framesAround(element);
    if (!frames) continue;
    if (element instanceof SVGTextContentElement) {
      const { a, b } = element.getScreenCTM();
      const size = parseFloat(getComputedStyle(element).fontSize) * Math.hypot(a, b);
      if (size < smallest - 0.01) faults.add(`chart text of ${size.toFixed(1)} px: ${text}`);
    }
    for (const figure of node.data.matchAll(/\d(?:[\d,.]*\d)?%?/g)) {
      const range = new Range();
      range.setStart(node, figure.index);
      range.setEnd(node, figure.index + figure[0].length);
      const boxes = [...range.getClientRects()].filter((box) => box.width);
      const outside = (box, frame) =>
        box.left < frame.left - slack || box.right > frame.right + slack ||
        box.top + box.height / 4 < frame.top || box.bottom - box.height / 4 > frame.bottom;
      if (boxes.some((box) => frames.some((frame) => outside(box, frame)))) faults.add(`cut off: ${text}`);
      if (boxes.some((box) => box.top >= boxes[0].top + boxes[0].height / 2) && !element.ownerSVGElement) faults.add(`split: ${text}`);
    }
  }
  return [...faults];
}
