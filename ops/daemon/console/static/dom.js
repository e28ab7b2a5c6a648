// Building and updating elements. Strings only ever become text nodes, never markup.

const SVG = "http://www.w3.org/2000/svg";

/** An element from "tag.class.class", optional attributes, and children. */
export function html(name, ...contents) {
  return build((tag) => document.createElement(tag), name, contents);
}

export function svg(name, ...contents) {
  return build((tag) => document.createElementNS(SVG, tag), name, contents);
}

/** Give `parent` these children, keeping the nodes that it has, and so focus and selection. */
export function patch(parent, ...children) {
  const wanted = nodes(children);
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (!old.isEqualNode(node)) morph(old, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function build(create, name, contents) {
  const [tag, ...classes] = name.split(".").filter(Boolean);
  const element = create(tag);
  element.classList.add(...classes);
  if (contents[0]?.constructor === Object) {
    for (const [attribute, value] of Object.entries(contents.shift())) {
      if (isPresent(value)) setAttribute(element, attribute, value);
    }
  }
  element.append(...nodes(contents));
  return element;
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter(isPresent)
    .map((child) => (child instanceof Node ? child : new Text(child)));
}

function isPresent(value) {
  return value !== null && value !== undefined && value !== false;
}

function morph(old, node) {
  if (old instanceof Text) {
    old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) setAttribute(old, name, value);
  }
  patch(old, ...node.childNodes);
}

function setAttribute(element, name, value) {
  // The Content-Security-Policy forbids the style attribute, but not the property.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}
