// The look of a case report, on screen and on paper.
import { element, type Html } from '../page.js';

export const STYLE: Html = {
  markup: `<style>
  body { max-width: 760px; print-color-adjust: exact; -webkit-print-color-adjust: exact; }
  h2 { margin-top: 2rem; border-bottom: 2px solid #1f2933; font-size: 1.25em; }
  h3 { margin: 1.2em 0 0.3em; font-size: 1em; }
  h2, h3 { break-after: avoid; overflow-wrap: anywhere; }
  p, ul, ol { margin: 0.5em 0; }
  li { overflow-wrap: anywhere; }
  table { width: 100%; }
  th, td { text-align: left; vertical-align: top; overflow-wrap: anywhere; padding-block: 0.15rem; }
  th { overflow-wrap: normal; }
  .summary { font-size: 0.9em; }
  .summary td:nth-child(n + 3) { white-space: nowrap; }
  td ul { margin: 0; padding-left: 1.1em; }
  .facts th { width: 9.5em; font-weight: normal; color: #52606d; }
  .finding, .caution { margin: 0.8em 0; padding: 0.3em 0.9em; border-left: 5px solid #52606d; background: #f1f4f7; }
  .caution { border-color: #d55e00; background: #fdf1e7; }
  .finding strong { font-size: 1.15em; }
  .scale { table-layout: fixed; font-size: 0.8em; }
  .scale td { padding: 0.2rem; border: 1px solid #9aa5b1; text-align: center; vertical-align: middle; }
  .scale .reached { background: #1f2933; color: #fff; font-weight: bold; }
  .scale .beyond { color: #7b8794; background: #f1f4f7; text-decoration: line-through; }
  small { display: block; color: #52606d; }
  code, pre { font: 0.85em ui-monospace, monospace; }
  pre { padding: 0.6em; background: #f1f4f7; white-space: pre-wrap; overflow-wrap: anywhere; }
  figure { margin: 0.6em 0; }
  audio { width: 100%; }
  .signature { display: flex; gap: 2em; margin-top: 4em; }
  .signature span { flex: 1; border-top: 1px solid; color: #52606d; }
  tr, li, figure, .exhibit, .finding, .caution, .keep { break-inside: avoid; }
  @page { margin: 16mm 18mm; @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 8pt system-ui, sans-serif; } }
  @media print {
    body { max-width: none; margin: 0; padding: 0; font-size: 9.5pt; line-height: 1.4; }
    audio, .on-screen { display: none; }
    .scroll { overflow: visible; }
    .new-page { break-before: page; }
    .new-page > h2:first-child { margin-top: 0; }
    .tippett svg { width: 105mm; }
  }
</style>`,
};

/** An element with a class. */
export const box = (name: string, content: string | Html[], tag = 'div'): Html =>
  element(tag, content, ` class="${name}"`);

export const subheading = (text: string): Html => element('h3', text);
export const caption = (text: string): Html => element('small', text);
export const code = (text: string): Html[] => [element('code', text)];

export const bullets = (items: string[], tag = 'ul'): Html =>
  element(
    tag,
    items.map((item) => element('li', item)),
  );

/** Names and values, without those that have no value. */
export const facts = (values: Record<string, string | Html[] | undefined>): Html =>
  box(
    'facts',
    Object.entries(values).flatMap(([name, value]) =>
      value === undefined ? [] : element('tr', [element('th', name), element('td', value)]),
    ),
    'table',
  );
