import { expect, test } from 'vitest';
import { requireAgreement, withFallback } from '../../src/web/engine.js';

const giving = (...values) => ({
  run: async () => ({ embedding: { shape: [1, values.length], data: Float32Array.from(values) } }),
});
const cpu = giving(0.6, 0.8);

test("a GPU is taken only if its results are the CPU's", async () => {
  await requireAgreement(giving(0.6001, 0.8), cpu);
  for (const gpu of [giving(0.602, 0.8), giving(NaN, 0.8), giving(0.6)])
    await expect(requireAgreement(gpu, cpu)).rejects.toThrow(/embedding differs/);
});

test('a run that fails on the GPU is made on the CPU', async () => {
  const lost = { run: () => Promise.reject(new Error('the device was lost')) };
  for (const gpu of [lost, giving(NaN, 1), giving(0, 0)])
    expect(await withFallback(gpu, cpu).run({})).toEqual(await cpu.run());
  expect(await withFallback(giving(1, 0), cpu).run({})).toEqual(await giving(1, 0).run());
});
