// The files of this folder run in the browser, on the server's page. Text only ever goes in as text.

export const find = <T extends HTMLElement>(selector: string, within: ParentNode = document): T =>
  within.querySelector(selector) as T;

export function make(tag: string, content: string | Node[], className = ''): HTMLElement {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...[content].flat());
  return element;
}

export const sentence = (text: string): string =>
  text.replace(/^./, (first) => first.toUpperCase()).replace(/(?<![.?])$/, '.');

export function showFinding(
  place: HTMLElement,
  kind: string,
  title: string,
  lines: string[],
): void {
  const details = lines.map((line) => make('p', sentence(line)));
  place.replaceChildren(make('div', [make('strong', title), ...details], `finding ${kind}`));
}

/** Runs what a button does, and shows in `place` why it failed, if it did. */
export async function attempt(place: HTMLElement, action: () => Promise<unknown>): Promise<void> {
  try {
    await action();
  } catch (error) {
    const { name, message } = error as Error;
    if (name !== 'AbortError') place.replaceChildren(make('p', sentence(message), 'problem'));
  }
}
