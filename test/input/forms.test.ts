// Every text format, saved in every way that people save it.
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { withStderr } from '../support/files.js';
import { FORMATS, readerOf } from './formats.js';

const ANY_TEXT = {
  'a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16': (text) => iconv.encode(text, 'utf-16le', { addBOM: true }),
  'big-endian UTF-16 without a mark': (text) => iconv.encode(text, 'utf-16be'),
  'Windows-1252': (text) => iconv.encode(text, 'windows-1252'),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'blank rows': (text) => `\n${text.replaceAll('\n', '\n  \n')}`,
  'no last newline': (text) => text.trimEnd(),
  'spaces after lines': (text) => text.replaceAll('\n', ' \n'),
  'no-break spaces': (text) => text.replaceAll(' ', '\u00a0'),
  backslashes: (text) => text.replaceAll('/', '\\'),
  'accents apart': (text) => text.normalize('NFD'),
};

const joined = (rows, separator, end = '') =>
  rows.map((row) => `${row.join(separator)}${end}\n`).join('');
const mapCells = (rows, change) => rows.map((row) => row.map(change));

const ANY_TABLE = {
  tabs: (rows) => joined(rows, '\t'),
  commas: (rows) => joined(rows, ','),
  'commas and spaces': (rows) => joined(rows, ', '),
  'aligned columns': (rows) => joined(rows, '    '),
  'semicolons and decimal commas': (rows) =>
    joined(
      mapCells(rows, (cell) => cell.replace(/^(-?\d+)\.(\d+)$/, '$1,$2')),
      ';',
    ),
  'quotes round each cell': (rows) =>
    joined(
      mapCells(rows, (cell) => `"${cell}"`),
      ',',
    ),
  'empty columns and rows': (rows) => `${joined(rows, ';', ';;')};;;;\n`,
  'a comment above': (rows) => `# made in March, by me\n${joined(rows, '\t')}`,
};

const WITH_HEADER = {
  'a header in capitals': ([header, ...rows]) =>
    joined([header.map((name) => name.toUpperCase()), ...rows], ','),
  'a title': (rows) => `Results, March\n\n${joined(rows, ',')}`,
  'columns in reverse': (rows) =>
    joined(
      rows.map((row) => row.toReversed()),
      ',',
    ),
  'a column of notes': (rows) => joined(rows, ',', ',"note, or two"'),
};

describe.each(Object.entries(FORMATS))('%s', (_, format) => {
  const { text, separator, hasHeader } = format;
  const read = readerOf(format);
  const rows = text
    .trim()
    .split('\n')
    .map((line) => line.split(separator));
  const forms = [
    ...Object.entries(ANY_TEXT).map(([name, save]) => [name, save(text)]),
    ...Object.entries({ ...(separator && ANY_TABLE), ...(hasHeader && WITH_HEADER) }).map(
      ([name, save]) => [name, save(rows)],
    ),
  ].filter(([name]) => !format.without?.includes(name));

  test.each(forms)('with %s reads as the clean file', async (_, content) => {
    const { result } = await withStderr(() => [content, text].map(read));
    expect(result[0]).toEqual(result[1]);
  });

  test.each([
    ['a workbook', 'PK\x03\x04\x14\0', /save it as CSV/],
    ['one byte of another encoding', Buffer.from('\xc3\xa9\n\xe9', 'latin1'), /line 2: not UTF-8/],
    ['a binary file', Buffer.from([1, 2, 0, 0, 200, 7, 0, 0]), /not a text file/],
  ])('as %s is refused', (_, content, message) => {
    expect(() => read(content)).toThrow(InputError);
    expect(() => read(content)).toThrow(message);
  });
});

test.each([
  ['trial list', '#DIV/0! a b\n1 c d\n', /line 1: expected .*found "#DIV\/0! a b"/],
  ['trial list', 'My trials\n1 c d\n', /line 1: .*If it is a title, start it with #/],
  ['trial list', '1 a b\n\x1b[32m0 c d\n', /line 2: the label "\\u001b\[32m0" holds a control/],
  ['manifest', 'path,speaker\na.wav,#N/A\n', /line 2: the speaker "#N\/A" is what a spreadsheet/],
  ['manifest', 'path,speaker\n"a.wav,s1\nb.wav,s2\n', /line 2: unbalanced quotes/],
  ['wav.scp', '\n', /wav.scp: the file is empty/],
  ['recipe', '', /recipe.yaml: the file is empty/],
  ['recipe', 'augment:\n  speeds: [0,9, 1,1]\n', /line 2: these commas could mark decimals/],
  ['recipe', 'optimizer:\n  learningRate: 0,005\n', /write decimals with a point/],
  ['recipe', 'steps: 1\nextends: "C:\\Users"\n', /line 2: .*Windows path in single quotes/],
  ['recipe', 'steps: 1\nsteps: 2\n', /line 2: .*unique/],
  ['recipe', 'extends: QUICK\n', /recipe.yaml: the recipe "QUICK" is neither .*quick/],
  ['experiments', 'python constructor\n', /the only Python scripts/],
])('a %s of %j is refused', (name, content, message) => {
  expect(() => readerOf(FORMATS[name])(content)).toThrow(message);
});

test('a quote inside a name does not swallow the rows after it', () => {
  const read = readerOf(FORMATS['trial table']);
  const trials = read('reference,question,label\n7" single,b,1\nc,d,0\n12" mix,e,0\nf,g,1\n');
  expect(trials.map(({ reference }) => reference.path.split('/').at(-1))).toEqual([
    '7" single',
    'c',
    '12" mix',
    'f',
  ]);
});

test('labels are read as NumPy saves them', () => {
  const trials = readerOf(FORMATS['score list'])('8.1e-01 1.000e+00\n-2.5e-01 0.000e+00\n');
  expect(trials).toMatchObject([
    { score: 0.81, label: 'target' },
    { score: -0.25, label: 'nontarget' },
  ]);
});

test('a config may be named .yml', () => {
  const { text, ...config } = FORMATS.config;
  expect(readerOf({ ...config, name: 'configs/datasets.yml' })(text).location).toMatch(
    /my.data.corpora.mine$/,
  );
});

test('a command may be broken and quoted as on Windows, and a hook keeps its backslashes', () => {
  const read = readerOf(FORMATS.experiments);
  expect(read('corpus spoof ^\n --out ‘a b\\c’ `\n --hook "x=sed s/a\\.//"')).toEqual([
    ['corpus', 'spoof', '--out', 'a b/c', '--hook', 'x=sed s/a\\.//'],
  ]);
});
