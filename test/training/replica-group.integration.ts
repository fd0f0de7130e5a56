// Two GPUs of one machine. The CPU stands in for both, and the second one's process runs in this one.
import { expect, test, vi } from 'vitest';
import { loadEngine } from '../../src/host/engine/engine.js';
import { loadCuda } from '../../src/training/distributed/cuda.js';
import '../../src/training/step/replica-process.js';
import { fakeCuda } from '../support/cuda.js';
import { withStderr } from '../support/files.js';
import { expectClose } from '../support/numbers.js';
import { stateAfter, tinyStep } from '../support/step.js';

vi.mock('../../src/training/distributed/cuda.js');
vi.mock('../../src/host/rpc.js', () => {
  let served;
  return {
    serveRpc: (functions) => (served = functions),
    forkRpc: () => ({ call: async (name, ...args) => served[name](...args), stop() {} }),
  };
});

const cuda = fakeCuda();

/** An operation takes effect once both ranks have called it. */
function fakeNccl(factor) {
  const arrays = [];
  const collective = (rank, combine) => (address, length) => {
    arrays[rank] = new Float32Array(loadEngine().native.api.koffi.view(address, 4 * length));
    cuda.hostBytes -= 4 * length;
    if (!arrays[0] || !arrays[1]) return;
    const result = arrays[0].map((value, i) => combine(value, arrays[1][i]));
    for (const array of arrays.splice(0)) array.set(result);
  };
  return {
    createId: () => [7],
    join: (_, rank) => ({
      allReduce: collective(rank, (a, b) => factor * (a + b)),
      broadcast: collective(rank, (a) => a),
    }),
  };
}

// Batch statistics are each replica's own, so the stored ones are used.
const { batch, newTrainer } = tinyStep(
  {},
  {
    model: { channels: 64, bottleneck: 4, embeddingSize: 6 },
    optimizer: { name: 'sgd', clipNorm: 0, freezeStatistics: true },
  },
);
const steps = [[batch(1, 5)], [batch(2, 5)]];
const expected = await stateAfter(newTrainer(), steps, 0.01);

test.each([
  ['NCCL', () => fakeNccl(1), /on the GPUs by NCCL/, false],
  ['no NCCL', () => undefined, /^gradients are summed in host memory/, true],
  [
    'an NCCL that sums wrongly',
    () => fakeNccl(0.5),
    /trial sum came out wrong.*host memory/s,
    true,
  ],
])("with %s, two GPUs get the single batch's gradient", async (_, create, message, usesHost) => {
  const nccl = create();
  loadCuda.mockReturnValue({ synchronize() {}, nccl });
  const trainer = newTrainer({ devices: ['cuda:0', 'cuda:1'] });
  const { stderr } = await withStderr(() => trainer.step(steps[0], 1, 0.01));
  expect(stderr).toMatch(message);
  const before = cuda.hostBytes;
  await trainer.step(steps[1], 2, 0.01);
  const moved = cuda.hostBytes - before;
  const { parameters, moment1 } = await stateAfter(trainer, []);
  expect(moment1.data.some((value) => value !== 0)).toBe(true);
  expectClose(moment1.data, expected.moment1.data, 1e-3);
  expect(moved > parameters.data.byteLength).toBe(usesHost);
});
