import { expect, test } from 'vitest';
import { parseOnly } from '../../src/cli/program.js';
import { withLastInit } from '../../src/experiments/job.js';

const flagsOf = (line) => parseOnly(line.split(' '), (flags) => flags);

test.each([
  ['corpus check --dataset a --dataset b', '--dataset'],
  ['train --batch-size 8 --batch_size=4', '--batch-size'],
  ['train --set steps=1 --set seed=2 --set steps=3', '--set'],
  ['train --layer-rates fc=0.1 --layer-rates fc=0.2', '--layer-rates'],
  ['train --model-path a --init b', '--init'],
  ['train --resume a --resume', '--resume'],
  ['explain --reference r --question a --audio_in_question b', '--question'],
  ['analytics --test --no-test', '--no-test'],
  ['corpus check --dataset a --layout-options unit=a --layout-options unit=b', '--layout-options'],
  ['corpus download --data-root a --out b', '--data-root'],
  ['experiments --file a --experiments b', '--file'],
])('%s is refused by name', async (line, flag) => {
  await expect(flagsOf(line)).rejects.toThrow(`${flag} is given twice`);
});

test.each([
  ['train --seed 1 --seed 01 --json --json', { seed: 1, json: true }],
  ['train --devices cuda:0 --devices cuda:1', { devices: ['cuda:0', 'cuda:1'] }],
  ['train --dataset a --dataset a', { dataset: 'a' }],
  ['train --dataset a --dataset b --dataset c', { dataset: ['a', 'b', 'c'] }],
  ['analytics --dataset a --dataset b', { dataset: ['a', 'b'] }],
  ['train --freeze a,b --freeze c', { freeze: ['a', 'b', 'c'] }],
  ['train --set a=1 --set b=2 --set a=1', { set: { a: 1, b: 2 } }],
  ['infer --question q --reference a b --reference_audio c', { reference: ['a', 'b', 'c'] }],
  ['infer --reference r --question a b --question c', { question: ['a', 'b', 'c'] }],
  ['infer --reference r --question a --audio_in_question b', { question: ['a', 'b'] }],
  ['experiments --device cpu --devices cuda:0', { devices: ['cpu', 'cuda:0'] }],
  ['experiments --experiments b', { file: 'b' }],
  ['voices report --tiers 0.8 0.6 --tiers 0.4', { tiers: [0.8, 0.6, 0.4] }],
])('%s loses nothing', async (line, expected) => {
  expect(await flagsOf(line)).toMatchObject(expected);
});

test("a plan's --init replaces the line's own", () => {
  for (const own of ['--model_path a.pth', '--init=a.pth', '--init a.pth'])
    expect(withLastInit(`train ${own} --seed 1 --init run`.split(' ')).join(' ')).toBe(
      'train --seed 1 --init run',
    );
});
