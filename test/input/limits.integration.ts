// Input beyond the limits is refused before it is worked on, and input just within them is read.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { readText } from '../../src/formats/text/text.js';
import { readYaml } from '../../src/formats/text/yaml.js';
import { fileWith, MAIN, tempFolder } from '../support/files.js';
import { FORMATS, readerOf } from './formats.js';

const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
const list = (length, item) => `[${Array.from({ length }, (_, i) => item(i)).join(', ')}]`;

/** Each level names the one before it nine times. */
const multiplied = (level) =>
  [
    'a0: &a0 {x: 1}',
    ...Array.from(
      { length: 12 },
      (_, i) => `a${i + 1}: &a${i + 1} ${level(list(9, () => `*a${i}`))}`,
    ),
  ].join('\n');

test.each([
  ['recipe', 'size', () => `# ${'x'.repeat(100_000)}`, /limit of 100 kB/],
  ['recipe', 'nesting', () => nested(40_000), /line 1: nested deeper than the limit of 50/],
  ['recipe', 'nesting of blocks', () => '- '.repeat(40_000), /nested deeper/],
  ['recipe', 'aliases', () => multiplied((aliases) => aliases), /limit of 50000 values/],
  ['recipe', 'merges', () => multiplied((aliases) => `{<<: ${aliases}}`), /limit of 50000 values/],
  ['recipe', 'depth, by an alias', () => 'extends: quick\nmodel: &a {x: *a}', /contains itself/],
  [
    'recipe',
    'runs',
    () => `sweep: {seed: ${list(50, String)}, margin: ${list(41, String)}}`,
    /limit of 2000 runs/,
  ],
  ['config', 'nesting', () => `datasets: ${nested(60)}`, /nested deeper/],
  ['experiments', 'size', () => 'train\n'.repeat(200_000), /limit of 1 MB/],
  ['trial list', 'lines', () => '\n'.repeat(10e6 + 1), /limit of 10 million lines/],
  ['trial list', 'line length', () => `1 a b\n1 a ${'b'.repeat(1e6)}`, /line 2: longer than/],
])('a %s over the limit of %s', (name, _, content, message) => {
  let refusal;
  try {
    readerOf(FORMATS[name])(content());
  } catch (error) {
    refusal = error;
  }
  expect(refusal).toBeInstanceOf(InputError);
  expect(refusal.message).toMatch(message);
});

test('YAML may nest 50 levels, and reuse a section', () => {
  expect(JSON.stringify(readYaml(fileWith(nested(50))))).toBe(nested(50));
  expect(() => readYaml(fileWith(nested(51)))).toThrow(/nested deeper/);
  expect(readYaml(fileWith('a: &a {x: 1}\nb: {<<: *a, y: [2,3]}')).b).toEqual({ x: 1, y: [2, 3] });
});

test('a huge file is refused by its size', () => {
  const file = fileWith('');
  fs.truncateSync(file, 500e6 + 1);
  expect(() => readText(file)).toThrow(/limit of 500 MB/);
});

test.skipIf(process.platform === 'win32')('a pipe is read, but not without end', () => {
  const piped = (source, flags) =>
    spawnSync('sh', ['-c', `${source} | "$@" /dev/stdin`, 'sh', process.execPath, MAIN, ...flags], {
      cwd: tempFolder(),
      encoding: 'utf8',
    });
  const endless = piped('yes', ['experiments', '--file']);
  expect([endless.status, endless.stderr]).toEqual([2, expect.stringMatching(/limit of 1 MB/)]);
  expect(piped('echo nonsense', ['experiments', '--file']).stderr).toMatch(/line 1: "nonsense"/);
});
