// A program that tries one device: `node probe.js DEVICE`. It prints its speed, or why it failed.
// It is a process of its own because a broken driver may crash or hang.
import { messageOf } from '../core/errors.js';
import { encodeOnnx } from '../formats/onnx/onnx.js';
import { GraphBuilder } from './graph.js';
import { Program } from './program.js';

const [SIZE, PRODUCTS] = [512, 4];

async function gigaflops(device: string): Promise<number> {
  const graph = new GraphBuilder();
  let value = 'x';
  for (let i = 0; i < PRODUCTS; i++) value = graph.node('Gemm', [value, 'x']);
  const port = { type: 'float32' as const, shape: [SIZE, SIZE] };
  const program = await Program.load(
    encodeOnnx(graph.finish([{ ...port, name: 'x' }], [{ ...port, name: 'y', value }])),
    { device },
  );
  const x = { shape: port.shape, data: new Float32Array(SIZE * SIZE).fill(1 / SIZE) };
  let seconds = Infinity;
  for (let round = 0; round < 3; round++) {
    const started = performance.now();
    const { y } = await program.run({ x });
    seconds = Math.min(seconds, (performance.now() - started) / 1000);
    if (!(Math.abs(y.data[0] * SIZE - 1) < 0.01)) throw new Error('it multiplies matrices wrongly');
  }
  await program.release();
  return (2 * PRODUCTS * SIZE ** 3) / seconds / 1e9;
}

const device = process.argv[2];
try {
  if (device === 'tensorflow') await (await import('./tensorflow.js')).loadTensorFlow();
  console.log(
    JSON.stringify(device === 'tensorflow' ? {} : { gigaflops: await gigaflops(device) }),
  );
} catch (error) {
  // ONNX Runtime puts source locations before the cause.
  const fault = messageOf(error)
    .trim()
    .split('\n')[0]
    .replace(/^.*(was false\. |_Cuda: )/, '');
  console.log(JSON.stringify({ fault }));
}
