import fc from 'fast-check';
import iconv from 'iconv-lite';
import { afterEach, expect, test, vi } from 'vitest';
import { readCsv, writeCsv } from '../../src/formats/text/csv.js';
import { firstLines, readText } from '../../src/formats/text/text.js';
import { readVersioned } from '../../src/formats/text/versioned.js';
import { fileWith, withStderr } from '../support/files.js';

afterEach(() => vi.unstubAllEnvs());

const saved = (text, encoding, addBOM = false) =>
  fileWith(iconv.encode(text, encoding, { addBOM }));

const NAMES = ['Zoé', 'Søren', 'Peña', 'João', 'Þór', 'O’Neil', '„Fuß“', '5 €'];

test.each(NAMES)('%s in a short Windows-1252 file is read, with a warning', async (name) => {
  const text = `path,speaker\na.wav,${name}\n`;
  const { result, stderr } = await withStderr(() => readText(saved(text, 'windows-1252')));
  expect(result).toBe(text);
  expect(stderr).toMatch(/line 2: not UTF-8.*read as Windows-1252.*VOXMETRIC_ENCODING/);
});

test('one accent at the end of a long file is read', async () => {
  const text = `${'a.wav,s1\n'.repeat(50_000)}b.wav,Zoé`;
  expect((await withStderr(() => readText(saved(text, 'windows-1252')))).result).toBe(text);
});

test.each(['utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'])(
  '%s is read with or without a byte-order mark, whatever code page is named',
  (encoding) => {
    vi.stubEnv('VOXMETRIC_ENCODING', 'windows-1251');
    for (const text of ['1 a b', 'a.wav,Zoé', 'Иван шёл домой', '1.wav 山田'])
      for (const addBOM of [false, true]) {
        const file = saved(text, encoding, addBOM);
        expect([readText(file), firstLines(file)]).toEqual([text, [text]]);
      }
  },
);

test('a list of numbers in UTF-16 without a byte-order mark is never misread', () => {
  const row = fc.tuple(fc.nat(9_999), fc.nat(99_999), fc.constantFrom('1', 'target', 'a/é.flac'));
  const encodings = fc.constantFrom('utf-16le', 'utf-16be');
  const property = fc.property(fc.array(row, { minLength: 2 }), encodings, (rows, encoding) => {
    const text = rows.map((cells) => `${cells.join(' ')}\n`).join('');
    const file = saved(text, encoding);
    vi.stubEnv('VOXMETRIC_ENCODING', '');
    let read;
    try {
      read = readText(file);
    } catch (error) {
      expect(error.message).toMatch(/encoding cannot be detected.*VOXMETRIC_ENCODING/);
      vi.stubEnv('VOXMETRIC_ENCODING', encoding);
      read = readText(file);
    }
    expect(read).toBe(text);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each([
  ['Иван', 'windows-1251'],
  ['a.wav,山田', 'shift_jis'],
  ['é', 'utf-16le'],
])('%s in %s gets a message, and is read once the encoding is named', async (text, encoding) => {
  const file = saved(text, encoding);
  const message = await withStderr(() => readText(file)).then(({ stderr }) => stderr, String);
  expect(message).toMatch(/VOXMETRIC_ENCODING/);
  vi.stubEnv('VOXMETRIC_ENCODING', encoding);
  expect(readText(file)).toBe(text);
  vi.stubEnv('VOXMETRIC_ENCODING', 'klingon');
  expect(() => readText(file)).toThrow(/unknown encoding "klingon"/);
});

test.each(['Zoé\n', '\ufeffZoe\n'])('UTF-8 %j with a stray byte after it is refused', (start) => {
  const bytes = Buffer.concat([Buffer.from(start), Buffer.from('Jos\xe9\nAnn\n', 'latin1')]);
  expect(() => readText(fileWith(bytes))).toThrow(/line 2: not UTF-8, though/);
});

test('stored JSON and CSV are read back exactly', () => {
  const unit = fc.constantFrom(...'aé山😀 ,;"#\r\n\u00a0\ufeff\ufffd\x1a');
  const file = fileWith('');
  const property = fc.property(fc.string({ unit }), (text) => {
    const row = { id: '1', name: `x${text}` };
    expect(readVersioned(fileWith(JSON.stringify({ version: 1, ...row })), 1)).toEqual(row);
    writeCsv(file, [row, row]);
    expect(readCsv(file).rows).toEqual([row, row]);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
