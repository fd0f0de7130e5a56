// The whole GPU benchmark, on the CPU and with small networks.
import { execFileSync, spawnSync } from 'node:child_process';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { sizeOf } from '../../src/core/vectors.js';
import { readRecipe } from '../../src/training/recipe/recipe-file.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { layoutOf } from '../../src/training/step/layout.js';
import { REPO } from '../support/files.js';

const PYTHON = path.join(REPO, '.venv/bin/python');

beforeAll(() => void execFileSync('npx', ['tsc', '-p', 'bench'], { cwd: REPO }));

function bench(...args) {
  const command = ['bench/build/gpu.js', '--device=cpu', '--tiny', '--seconds=0.1', '--json'];
  const { status, stdout, stderr } = spawnSync(process.execPath, [...command, ...args], {
    cwd: REPO,
    encoding: 'utf8',
  });
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

test('each row has both sides and their ratio', () => {
  const { results } = bench('--python', PYTHON);
  expect(results.map(({ name }) => name)).toEqual([
    'gpu-train-ecapa1024',
    'gpu-train-campplus',
    'gpu-embed',
  ]);
  for (const { speedup, ours, peer } of results)
    expect(speedup).toBe(ours.clipsPerSecond / peer.clipsPerSecond);
});

test('without PyTorch, our own figures are still given', () => {
  const { setup, results } = bench('--python', 'false', 'gpu-embed');
  expect(setup.PyTorch).toMatch(/^none/);
  expect(results[0].ours.clipsPerSecond).toBeGreaterThan(0);
  expect(results[0].peer).toBeUndefined();
});

test.each(['voxceleb2-ecapa1024', 'voxceleb2-campplus'])(
  "at full size, the peer has %s's weights",
  (name) => {
    const recipe = parseRecipe(readRecipe(name), name);
    const count = `import json, sys, torch_networks
print(sum(each.numel() for each in torch_networks.speaker_network(json.loads(sys.argv[1])).parameters()))`;
    const printed = execFileSync(PYTHON, ['-c', count, JSON.stringify(recipe)], {
      cwd: path.join(REPO, 'bench/peer'),
    });
    const { parameters } = layoutOf(recipe, {});
    expect(Number(printed)).toBe(parameters.reduce((sum, { shape }) => sum + sizeOf(shape), 0));
  },
);
