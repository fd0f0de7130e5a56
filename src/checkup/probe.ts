// A program that tries one device: `node probe.js DEVICE`. It prints its speed, or why it failed.
// It is a process of its own because a broken driver may crash or hang.
import { encodeOnnx } from '../graph/onnx.js';
import { GraphBuilder } from '../graph/builder.js';
import { runtime } from '../host/engine/runtime.js';
import { causeOf } from '../host/engine/cause.js';

const PRODUCTS = 4;
const SIZES = { small: 128, large: 512 };

/** No hardware is slower on the small matrices. An emulation is, and the large ones take it many seconds. */
const MIN_HARDWARE_GIGAFLOPS = 0.2;

/** CUDA loads cuDNN only when a kernel needs it, so a matrix product does not show that it is there. */
async function convolve(device: string): Promise<void> {
  const graph = new GraphBuilder();
  const port = { type: 'float32' as const, shape: [1, 2, 4, 4] };
  const kernel = graph.constant('float32', [2, 2, 3, 3], new Float32Array(36).fill(1));
  const value = graph.node('Conv', ['x', kernel], { pads: [1, 1, 1, 1] });
  const session = await runtime.createSession(
    encodeOnnx(graph.finish([{ ...port, name: 'x' }], [{ ...port, name: 'y', value }])),
    { device },
  );
  const { y } = await session.run({ x: { shape: port.shape, data: new Float32Array(32).fill(1) } });
  await session.release();
  if (!(Math.abs(y.data[5] - 18) < 0.1)) throw new Error('it convolves wrongly');
}

async function gigaflopsAt(size: number, device: string): Promise<number> {
  const graph = new GraphBuilder();
  let value = 'x';
  for (let i = 0; i < PRODUCTS; i++) value = graph.node('Gemm', [value, 'x']);
  const port = { type: 'float32' as const, shape: [size, size] };
  const session = await runtime.createSession(
    encodeOnnx(graph.finish([{ ...port, name: 'x' }], [{ ...port, name: 'y', value }])),
    { device },
  );
  const x = { shape: port.shape, data: new Float32Array(size * size).fill(1 / size) };
  let seconds = Infinity;
  for (let round = 0; round < 3; round++) {
    const started = performance.now();
    const { y } = await session.run({ x });
    seconds = Math.min(seconds, (performance.now() - started) / 1000);
    if (!(Math.abs(y.data[0] * size - 1) < 0.01)) throw new Error('it multiplies matrices wrongly');
  }
  await session.release();
  return (2 * PRODUCTS * size ** 3) / seconds / 1e9;
}

async function gigaflops(device: string): Promise<number> {
  const small = await gigaflopsAt(SIZES.small, device);
  return small < MIN_HARDWARE_GIGAFLOPS ? small : gigaflopsAt(SIZES.large, device);
}

async function tensorFlow(): Promise<{ fallback?: string }> {
  // Its warnings name the libraries that it lacks.
  process.env.TF_CPP_MIN_LOG_LEVEL = '1';
  const { loadTensorFlow, fellBackToCpu } = await import('../tracer/tensorflow.js');
  await loadTensorFlow();
  return fellBackToCpu() ? { fallback: 'tfjs-node-gpu found no GPU that it can use' } : {};
}

const device = process.argv[2];
try {
  if (device !== 'tensorflow') await convolve(device);
  const found =
    device === 'tensorflow' ? await tensorFlow() : { gigaflops: await gigaflops(device) };
  console.log(JSON.stringify(found));
} catch (error) {
  console.log(JSON.stringify({ fault: causeOf(error) }));
}
