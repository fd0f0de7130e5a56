// One HTML file that needs no network. Text is escaped on its way in.

/** Markup that is already safe. */
export interface Html {
  readonly markup: string;
}

/** The Okabe-Ito palette, which colour-blind readers can tell apart. */
export const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9'];

export const escape = (text: string): string =>
  text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

export const element = (tag: string, content: string | Html[], attributes = ''): Html => {
  const inner =
    typeof content === 'string' ? escape(content) : content.map(({ markup }) => markup).join('\n');
  return { markup: `<${tag}${attributes}>${inner}</${tag}>` };
};

export const heading = (text: string): Html => element('h2', text);
export const paragraph = (text: string): Html => element('p', text);
export const figures = (charts: Html[]): Html => element('div', charts, ' class="figures"');

export function table(header: string[], rows: string[][]): Html {
  const line = (tag: string, cells: string[]): Html =>
    element(
      'tr',
      cells.map((cell) => element(tag, cell)),
    );
  return element(
    'div',
    [element('table', [line('th', header), ...rows.map((row) => line('td', row))])],
    ' class="scroll"',
  );
}

const STYLE = `
  body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 1100px; margin: 2rem auto; padding: 0 1rem; }
  p { overflow-wrap: anywhere; }
  .scroll { overflow-x: auto; }
  table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
  th, td { padding: 0.25rem 0.8rem; border-bottom: 1px solid #dde2e7; text-align: right; }
  th:first-child, td:first-child { text-align: left; padding-left: 0; }
  .figures { display: flex; flex-wrap: wrap; gap: 1.5rem; }
  svg { max-width: 100%; height: auto; }`;

export function page(title: string, body: Html[]): string {
  const head = `<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">${element('title', title).markup}<style>${STYLE}</style>`;
  return `<!doctype html>\n<html lang="en"><head>${head}</head>${element('body', [element('h1', title), ...body]).markup}</html>\n`;
}
