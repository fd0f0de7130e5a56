// Building the page. Strings become text nodes, so a voice's name is never read as markup.

export const byId = <T extends HTMLElement>(id: string): T => document.getElementById(id) as T;

export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

export const scoreText = (score: number | null): string => score?.toFixed(3) ?? '–';
