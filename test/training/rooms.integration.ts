// Rooms that are convolved in the training step, and not by the loader.
import path from 'node:path';
import { expect, test } from 'vitest';
import { rowsOf } from '../../src/core/vectors.js';
import { train } from '../../src/index.js';
import { readWeights } from '../../src/models/weights.js';
import { reverberated } from '../../src/training/step/rooms.js';
import { compiled } from '../support/engine.js';
import { smallCorpus, tempFolder, TINY_RECIPE } from '../support/files.js';
import { expectClose, randomArray, range, sum } from '../support/numbers.js';

test.each([
  [50, 14],
  [101, 7],
  [20, 45],
])('%i samples and %i taps match a naive loop, and no room changes nothing', async (n, taps) => {
  const [waveform, responses] = [randomArray([3, n], 1), randomArray([3, taps], 2)];
  responses.data.fill(0, taps, 2 * taps);
  const step = (x) => ({ y: reverberated(x.waveform, x.responses) });
  const rows = rowsOf((await compiled(step, { waveform, responses })).y.data, n);
  const [dry, filters] = [rowsOf(waveform.data, n), rowsOf(responses.data, taps)];
  for (const clip of [0, 2]) {
    const at = (t) => sum(range(taps).map((k) => filters[clip][k] * (dry[clip][t - k] ?? 0)));
    expectClose(rows[clip], range(n).map(at), 1e-4);
  }
  expect(rows[1]).toEqual(dry[1]);
});

const dataset = smallCorpus();

test.each([null, 6])(
  'with chunks of %s, a step learns what it does from the loader',
  async (chunkClips) => {
    const biasAfter = async (rooms) => {
      const recipe = {
        ...TINY_RECIPE,
        steps: 1,
        vad: false,
        batch: { ...TINY_RECIPE.batch, chunkClips },
        optimizer: { name: 'sgd', learningRate: 0.1, warmup: 0 },
        augment: { rooms },
      };
      const { model } = await train({
        dataset,
        recipe,
        device: 'cpu',
        threads: 1,
        out: tempFolder(),
      });
      // It starts at zero, so it is all gradient.
      const { data } = readWeights(path.join(model, 'weights.safetensors')).weights[
        'blocks.0.norm.norm.bias'
      ];
      return data;
    };
    const expected = await biasAfter({ probability: 0.5 });
    const distanceOf = (data) =>
      Math.hypot(...data.map((x, i) => x - expected[i])) / Math.hypot(...expected);
    expect(distanceOf(await biasAfter({ probability: 0.5, onDevice: true }))).toBeLessThan(0.02);
    if (!chunkClips) expect(distanceOf(await biasAfter({ probability: 0 }))).toBeGreaterThan(0.2);
  },
);
