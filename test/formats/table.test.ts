import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { numberColumn, readTable } from '../../src/formats/text/table.js';
import { fileWith, withStderr } from '../support/files.js';

const spec = {
  columns: { name: ['name'], score: ['score'] },
  required: ['name', 'score'],
  layouts: [{ order: ['name', 'score'], accepts: ([, score]) => /\d/.test(score) }],
};

function read(content) {
  const file = fileWith(content);
  const rows = [...readTable(file, spec)];
  return numberColumn(file, rows, 'score').map((score, i) => [rows[i].cells.name, score]);
}

test('a table reads the same however it was saved', async () => {
  const rows = fc.array(
    fc.tuple(
      fc.stringMatching(/^[a-zé][a-zé ,;|"']{0,6}[a-z]$/),
      fc.integer({ min: -9_999, max: 9_999 }).map((n) => n / 100),
    ),
    { minLength: 1 },
  );
  const style = fc.record({
    separator: fc.constantFrom(',', ';', '\t', '|'),
    newline: fc.constantFrom('\n', '\r\n', '\r', '\n\n'),
    // encoding.test.ts covers UTF-16 without a byte-order mark, which cannot always be detected.
    saved: fc.constantFrom(
      ['utf8', false],
      ['utf8', true],
      ['utf-16le', true],
      ['utf-16be', true],
      ['windows-1252', false],
    ),
    decimalComma: fc.boolean(),
    header: fc.constantFrom(['name', 'score'], ['NAME', ' Score ']),
    above: fc.constantFrom([], ['Results for March', '']),
    trailing: fc.constantFrom([], ['', '']),
  });
  const property = fc.property(
    rows,
    style,
    (rows, { separator, newline, saved, decimalComma, header, above, trailing }) => {
      const [encoding, addBOM] = saved;
      const quoted = (cell) =>
        cell.includes(separator) || cell.includes('"') ? `"${cell.replaceAll('"', '""')}"` : cell;
      const cells = rows.map(([name, score]) => [
        name,
        decimalComma ? String(score).replace('.', ',') : String(score),
      ]);
      const lines = [header, ...cells].map((row) =>
        [...row.map(quoted), ...trailing].join(separator),
      );
      expect(read(iconv.encode([...above, ...lines].join(newline), encoding, { addBOM }))).toEqual(
        rows,
      );
    },
  );
  await withStderr(() => fc.assert(property, { seed: 1, numRuns: 300 }));
});

test('any bytes give rows or an InputError', async () => {
  const junk = fc.oneof(fc.uint8Array(), fc.stringMatching(/^(name,score\n)?[a1,;"\n\t .]*$/));
  const property = fc.property(junk, (content) => {
    try {
      expect(read(content)).toBeInstanceOf(Array);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
  });
  await withStderr(() => fc.assert(property, { seed: 1, numRuns: 300 }));
});

test('lists without a header, Excel’s sep= line and cells of several lines are read', () => {
  expect(read('a  0.5\n"b c"\t1\n')).toEqual([
    ['a', 0.5],
    ['b c', 1],
  ]);
  expect(read('sep=;\nname;score\n"a\nb";1\n;;\n')).toEqual([['a\nb', 1]]);
});

test.each([
  ['name,score\na,1\nb\n', /line 3: the score is missing/],
  ['name,score\na,0,5\n', /line 2: 3 cells where 2/],
  ['name,score\n\na,NaN\n', /line 3: the score "NaN" is not a finite number/],
  ['name;score\na;1,234\n', /line 2: the comma in "1,234" could mark decimals or thousands/],
  ['name;score\na;0.5\nb;0,5\n', /line 3: the comma/],
  ['name,score,score\na,1,2\n', /line 1: two columns/],
  ['what is this\na 1\n', /line 1: expected a header/],
  ['\n\n', /the file is empty/],
])('%j is refused', (content, message) => {
  expect(() => read(content)).toThrow(message);
});

test('rows keep their line numbers across batches, comments and cells of several lines', () => {
  const pieces = ['a,1\n', '\n', '"b\n\n# c",2\n', '# a note, "unclosed\n', 'é,3,,\n', ',,\n'];
  let [text, line] = ['name,score\n', 2];
  const expected = [];
  for (const piece of fc.sample(fc.constantFrom(...pieces), { seed: 1, numRuns: 5_000 })) {
    const name = { a: 'a', '"': 'b\n\n# c', é: 'é' }[piece[0]];
    if (name) expected.push([line, name]);
    text += piece;
    line += piece.split('\n').length - 1;
  }
  const rows = [...readTable(fileWith(text), spec)];
  expect(rows.map(({ line, cells }) => [line, cells.name])).toEqual(expected);
  expect(() => read(`${text}\n# note\n"open,1\nz,2\n`)).toThrow(`line ${line + 2}: unbalanced`);
});

test('a stray quote does not swallow the rows up to a distant one', () => {
  const text = `name,score\n"a,1\n${'b,2\n'.repeat(100)}c",3\n`;
  expect(() => read(text)).toThrow(/line 2: unbalanced quotes/);
});
