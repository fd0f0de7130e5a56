// The portable backend of tfjs, with its products changed, stands in for a GPU.
import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { compare } from '../../src/checkup/compare.js';
import { runWorkload } from '../../src/checkup/workload.js';

const { results: cpu } = await runWorkload('short', { device: 'cpu', threads: 1 });

tf.registerBackend('tensorflow', tf.findBackendFactory('cpu'), -2);
tf.copyRegisteredKernels('cpu', 'tensorflow');

/** The check of a device on which `change` alters a copy of each factor of a product. */
async function checkWith(change) {
  for (const kernelName of ['BatchMatMul', 'Conv2D']) {
    const { kernelFunc } = tf.getKernel(kernelName, 'cpu');
    const changed = ({ inputs, backend, attrs }) => {
      const factors = Object.entries(inputs).map(([name, { dataId, shape }]) => {
        const values = backend.readSync(dataId).slice();
        change(values, attrs);
        return [name, backend.makeTensorInfo(shape, 'float32', values)];
      });
      return kernelFunc({ inputs: Object.fromEntries(factors), backend, attrs });
    };
    tf.unregisterKernel(kernelName, 'tensorflow');
    tf.registerKernel({ kernelName, backendName: 'tensorflow', kernelFunc: changed });
  }
  return compare((await runWorkload('short', { device: 'tensorflow', threads: 1 })).results, cpu);
}

test('a device that multiplies in TF32 passes', async () => {
  const { fault, differences } = await checkWith(({ buffer }) => {
    const bits = new Uint32Array(buffer);
    for (let i = 0; i < bits.length; i++) bits[i] = (bits[i] + 0x1000) & ~0x1fff;
  });
  expect(fault).toBeUndefined();
  expect(differences.gradient).toBeGreaterThan(1e-4);
});

test('a device that loses a part of its transposed products fails', async () => {
  const { fault } = await checkWith((values, { transposeA }) => {
    if (transposeA) values.fill(0, 0.9 * values.length);
  });
  expect(fault).toMatch(/its gradient is [\d.]+% off/);
});

test.each(Object.keys(cpu))('a %s of zeros, or one that is no number, fails', (name) => {
  const faultWith = (value) => compare({ ...cpu, [name]: cpu[name].map(() => value) }, cpu).fault;
  expect(faultWith(0)).toBe(`its ${name} is 100.0% off the CPU's`);
  expect(faultWith(NaN)).toBe(`its ${name} is not a number`);
});
