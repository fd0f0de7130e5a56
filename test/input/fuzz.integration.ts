// Damaged text gives a result or an InputError: never another error, and never a hang.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { withStderr } from '../support/files.js';
import { FORMATS, readerOf } from './formats.js';

const PIECES = [
  ...'\n\r\t ,;|"\'\\/#-.:&*[]{}=é\ufeff\0',
  ...[
    '""',
    '\n\n',
    '..',
    '<<: ',
    '&a ',
    '*a',
    '!!set ',
    '---\n',
    '? ',
    '- ',
    '1e999',
    '-1',
    'null',
  ],
  ...[
    'label',
    'path',
    'spoof',
    'sweep: ',
    'extends: ',
    '__proto__',
    'constructor',
    'python ',
    'npx ',
  ],
];

/** A few cuts and insertions in the sample, or just pieces in any order. */
function damaged(text) {
  const piece = fc.constantFrom(...PIECES, ...text.split(/\b/));
  const edit = fc.tuple(fc.nat(text.length), fc.nat(8), fc.oneof(piece, fc.constant('')));
  const edited = fc
    .array(edit, { minLength: 1, maxLength: 5 })
    .map((edits) =>
      edits.reduce((all, [at, cut, added]) => all.slice(0, at) + added + all.slice(at + cut), text),
    );
  return fc.oneof(
    { arbitrary: edited, weight: 4 },
    { arbitrary: fc.array(piece, { maxLength: 30 }).map((parts) => parts.join('')), weight: 1 },
    { arbitrary: fc.uint8Array({ maxLength: 60 }), weight: 1 },
  );
}

function outcome(read, content) {
  try {
    read(content);
    return 'read';
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return 'refused';
  }
}

const RUNS = Number(process.env.VOXMETRIC_FUZZ_RUNS ?? 200);

test.each(Object.entries(FORMATS))('a damaged %s is read or refused', async (_, format) => {
  const [read, seen] = [readerOf(format), new Set()];
  const property = fc.property(
    damaged(format.text),
    (content) => void seen.add(outcome(read, content)),
  );
  await withStderr(() => fc.assert(property, { seed: 1, numRuns: RUNS }));
  expect([...seen].sort()).toEqual(['read', 'refused']);
});

test('a list that is read has lost no row', () => {
  const read = readerOf(FORMATS['trial table']);
  const name = fc.stringMatching(/^[a-c][a-c"' #;|]{0,4}$/);
  const rows = fc.array(fc.tuple(name, name, fc.constantFrom('0', '1')), { minLength: 1 });
  const property = fc.property(rows, (rows) => {
    const text = [['reference', 'question', 'label'], ...rows].join('\n');
    expect(read(text)).toHaveLength(rows.length);
  });
  fc.assert(property, { seed: 1, numRuns: RUNS });
});

// Each would take minutes with a pattern or a loop that goes back over its input.
const LONG = 200_000;
const RUNS_OF = ['1', ' ', '"', '" ', 'a/', ',', '\\', '‘', ' ‘'];

test.each(['trial list', 'wav.scp', 'BSI labels', 'score list', 'experiments'])(
  'a long run of one character in a %s ends',
  async (name) => {
    const { text } = FORMATS[name];
    const read = readerOf(FORMATS[name]);
    const at = text.search(/\d/);
    for (const piece of RUNS_OF) {
      const content = `${text.slice(0, at)}${piece.repeat(LONG / piece.length)}x${text.slice(at)}`;
      const { result } = await withStderr(() => outcome(read, content));
      expect(result).toMatch(/read|refused/);
    }
  },
);

test('a long chain of target trials is one speaker', () => {
  const lines = Array.from({ length: 60_000 }, (_, i) => `1 c${i + 1} c${i}`);
  const trials = readerOf(FORMATS['trial list'])(lines.join('\n'));
  expect(new Set(trials.map(({ question }) => question.speaker)).size).toBe(1);
});
