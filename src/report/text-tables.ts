// Tables as Markdown and as LaTeX. Every cell is plain text, whatever signs it holds.

export interface TextTable {
  title: string;
  /** The header comes first. */
  cells: string[][];
}

const oneLine = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, ' ');

const markdown = (text: string): string => oneLine(text).replace(/[\\`*_[\]<>|&~$#]/g, '\\$&');

export function toMarkdown(tables: TextTable[], notes: string[]): string {
  const blocks = tables.map(({ title, cells }) => {
    const [header, ...rows] = cells.map((row) => row.map(markdown));
    const lines = [header, header.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`);
    return `## ${markdown(title)}\n\n${lines.join('\n')}`;
  });
  return `${[...blocks, ...notes.map(markdown)].join('\n\n')}\n`;
}

const LATEX_SIGNS: Record<string, string> = {
  '\\': '\\textbackslash{}',
  '~': '\\textasciitilde{}',
  '^': '\\textasciicircum{}',
  '<': '\\textless{}',
  '>': '\\textgreater{}',
  '|': '\\textbar{}',
  '`': '\\textasciigrave{}',
  '"': '\\texttt{"}',
  // At the start of a row, these would be arguments of the line break before them.
  '[': '{[}',
  '*': '{*}',
  '–': '--',
  '−': '$-$',
  // Two hyphens would join as a dash.
  '-': '-{}',
};

const latex = (text: string): string =>
  oneLine(text).replace(
    /[\\~^<>|`"[*–−&%$#_{}]|-(?=-)/g,
    (sign) => LATEX_SIGNS[sign] ?? `\\${sign}`,
  );

/** For `\input`. It needs no package. */
export function toLatex(tables: TextTable[], notes: string[]): string {
  const blocks = tables.map(({ title, cells }) => {
    const [header, ...rows] = cells.map((row) => `${row.map(latex).join(' & ')} \\\\`);
    return [
      '\\begin{table}[ht]',
      '\\centering\\small',
      `\\caption{${latex(title)}}`,
      `\\begin{tabular}{l${'r'.repeat(cells[0].length - 1)}}`,
      ...['\\hline', header, '\\hline', ...rows, '\\hline'],
      '\\end{tabular}',
      '\\end{table}',
    ].join('\n');
  });
  return `${[...blocks, ...notes.map(latex)].join('\n\n')}\n`;
}
