// Builds and updates the page. Text only ever goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

/** h("p.faint", {title: "…"}, "text", child). A child that is false, null or "" is left out. */
export function h(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const part of parts.flat(Infinity)) {
    if (part instanceof Node || typeof part === "string" || typeof part === "number") element.append(part);
    else for (const [name, value] of Object.entries(part || {})) {
      if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
      else if (value !== false && value != null) element.setAttribute(name, value);
    }
  }
  return element;
}

export function show(element, text) {
  element.hidden = !text;
  if (element.textContent !== (text || "")) element.textContent = text || "";
}

const drawn = new WeakMap();

/** Makes a list show these items. It redraws only the rows that changed, and keeps what is being typed in them. */
export function sync(list, items, keyOf, draw) {
  const rows = new Map([...list.children].map((row) => [drawn.get(row)?.key, row]));
  const focused = list.contains(document.activeElement) ? document.activeElement : null;
  const caret = focused?.selectionStart, wanted = [];
  let toFocus = focused;
  for (const item of items) {
    const key = keyOf(item), facts = JSON.stringify(item), old = rows.get(key);
    if (old && drawn.get(old).facts === facts) {
      wanted.push(old);
      continue;
    }
    const row = draw(item);
    drawn.set(row, { key, facts });
    for (const field of old?.querySelectorAll("[name]") ?? []) {
      const twin = row.querySelector(`[name="${field.name}"]`);
      if (twin && field.dataset.edited) Object.assign(twin, { value: field.value }).dataset.edited = "yes";
      if (twin && field === focused) toFocus = twin;
    }
    wanted.push(row);
  }
  const kept = new Set(wanted);
  for (const row of [...list.children]) if (!kept.has(row)) row.remove();
  wanted.forEach((row, place) => list.children[place] === row || list.insertBefore(row, list.children[place] ?? null));
  if (!focused || document.activeElement === toFocus) return;
  if (toFocus.isConnected) {
    toFocus.focus({ preventScroll: true });
    if (caret != null) toFocus.setSelectionRange(caret, caret);
  } else {
    // Never to another row's button, which the next Enter would press.
    const heading = list.closest("section")?.querySelector("h2");
    if (heading) Object.assign(heading, { tabIndex: -1 }).focus({ preventScroll: true });
  }
}

document.addEventListener("input", (event) => (event.target.dataset.edited = "yes"));
