// Pieces of Markdown that the generated pages share.

export const code = (text) => `\`${text}\``;

export const codeList = (items) => items.map(code).join(', ');

/** A line of help as a sentence, with its flags as code and nothing else taken for Markdown. */
export const sentence = (text) =>
  `${text.replace(/^[a-z-]+(?= |$)/, (word) => word[0].toUpperCase() + word.slice(1))}.`
    .replace(/(?<=[.?])\.$/, '')
    .replace(/[*<]/g, '\\$&')
    .replace(/(?<![\w`])--[a-z][a-z-]*/g, code);

export const table = (header, rows) =>
  rows.length === 0
    ? ''
    : [header, header.map(() => '-'), ...rows]
        .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
        .join('\n');
