import { expect, test, vi } from 'vitest';
import { chooseDevice, listDevices, realGpus } from '../../src/host/engine/devices.js';
import { mapValues } from '../../src/core/collections.js';
import { withLengthBuckets } from '../../src/graph/length-buckets.js';
import { traceOptionsFor } from '../../src/nn/compile.js';
import { stepScalars } from '../../src/training/optim/optimizer.js';
import { scalar } from '../../src/runtime/session.js';
import { trace } from '../../src/tracer/tracer.js';
import { loadEncoder } from '../../src/models/frontends/encoders/load.js';
import { inferenceGraph } from '../../src/models/network.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { gradientStep, updateStep } from '../../src/training/step/step.js';
import { json, voxmetric, withStderr } from '../support/files.js';
import { randomArray } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';
import { tinyStep } from '../support/step.js';

const machine = (gigaflops, gpus = 0, env = {}, faults = {}) => ({
  probe: (device) =>
    device in gigaflops ? { gigaflops: gigaflops[device] } : { fault: 'no driver' },
  check: vi.fn((device) => ({ fault: faults[device] })),
  remembered: (device) => faults[device] && { fault: faults[device] },
  countNvidiaGpus: () => gpus,
  mayHaveGpu: () => true,
  env,
});

const WORKSTATION = { cpu: 100, webgpu: 900, 'cuda:0': 2_000, 'cuda:1': 2_000, 'cuda:2': 2_000 };

test.each([
  [machine(WORKSTATION, 3), ['cuda:0', 'cuda:1', 'cuda:2']],
  [machine(WORKSTATION, 3, { CUDA_VISIBLE_DEVICES: '2, 0' }), ['cuda:0', 'cuda:1']],
  [machine(WORKSTATION, 3, { CUDA_VISIBLE_DEVICES: 'GPU-8932f937,-1,2' }), ['cuda:0']],
  [machine(WORKSTATION, 3, { CUDA_VISIBLE_DEVICES: '' }), []],
  [machine({ cpu: 100, webgpu: 900 }, 1), ['webgpu']],
  [machine({ cpu: 100, webgpu: 2 }), []],
  [machine(WORKSTATION, 2, {}, { 'cuda:0': 'wrong' }), ['cuda:1']],
  [machine(WORKSTATION, 1, {}, { 'cuda:0': 'wrong' }), ['webgpu']],
  [machine(WORKSTATION, 0, {}, { webgpu: 'wrong' }), []],
])('auto takes the first real GPU, and says so (%#)', async (found, gpus) => {
  expect(realGpus(found)).toEqual(gpus);
  const { result, stderr } = await withStderr(() => chooseDevice('auto', found));
  expect([result, listDevices(found).auto]).toEqual(Array(2).fill(gpus[0] ?? 'cpu'));
  expect(stderr).toContain(`using the device ${result}`);
});

test('auto checks no more GPUs than it needs, and a failure is never silent', async () => {
  const found = machine(WORKSTATION, 3, {}, { 'cuda:0': 'its loss is off' });
  listDevices(found);
  expect(await withStderr(() => chooseDevice('auto', found))).toEqual({
    result: 'cuda:1',
    stderr: expect.stringContaining('cuda:0 failed its check (its loss is off)'),
  });
  expect(found.check.mock.calls).toEqual([['cuda:0'], ['cuda:1']]);
});

test.each([
  ['cuda:0', 2_000, 1],
  ['webgpu:1', 900, 1],
  ['webgpu', 2, 0],
  ['tensorflow', 0, 0],
])(
  '%s is refused by name if it has failed, and a real GPU is checked first',
  (name, speed, checks) => {
    const found = machine({ cpu: 100, [name]: speed }, 1, {}, { [name]: 'wrong' });
    expect(() => chooseDevice(name, found)).toThrow(`${name} failed its check (wrong)`);
    expect(found.check).toHaveBeenCalledTimes(checks);
  },
);

test('a device that is asked for and missing is an error with its remedy', () => {
  expect(() => chooseDevice('cuda', machine({ cpu: 100 }))).toThrow(
    /cuda:0 does not work here \(no driver\).*(CUDA \d+|Linux x64 only)/,
  );
  expect(
    voxmetric(['infer', '--reference', 'a', '--question', 'b', '--device', 'cuda:99']),
  ).toMatchObject({ status: 2, stderr: expect.stringMatching(/cuda:99 does not work/) });
  expect(voxmetric(['train', '--device', 'tpu'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/auto, cpu, webgpu/),
  });
});

test('devices lists every kind, each working or with a remedy', () => {
  const { devices } = json(['devices']);
  expect(new Set(devices.map(({ device }) => device.split(':')[0]))).toEqual(
    new Set(['cpu', 'webgpu', 'cuda', 'tensorflow']),
  );
  expect(devices[0]).toMatchObject({ device: 'cpu', works: true });
  for (const { works, remedy } of devices) expect(Boolean(remedy)).toBe(!works);
});

// The kernels of ONNX Runtime 1.31's CUDA provider, at opset 18 and at the 22 that bf16 needs. Look a
// new operator up in its docs/OperatorKernels.md.
const IN_BF16 =
  `Abs Add Cast Clip Concat Conv Div Erf Exp Expand Gather Gemm HardSigmoid Identity MatMul Max
  Min Mul Neg ReduceMean ReduceSum Relu Reshape Shape Sigmoid Slice Softmax Softplus Split Sqrt Squeeze Sub
  Tanh Transpose Unsqueeze Where`.split(/\s+/);
const IN_FP32 =
  `And BatchNormalization ConvTranspose Equal Greater GreaterOrEqual Less LessOrEqual Log Pad
  Range ReduceMax ReduceMin`
    .split(/\s+/)
    .concat(IN_BF16);

/** The nodes that CUDA has no kernel for, with types worked out from the casts. */
function lacking({ nodes, opset }) {
  const inBf16 = new Set();
  return nodes.filter(({ op, inputs, outputs, attributes }) => {
    const floats = /^(Add|Sub|Mul|Div|Max|Min|Concat|Conv|Gemm|MatMul|Clip|Where)$/.test(op)
      ? inputs.slice(op === 'Where' ? 1 : 0)
      : inputs.slice(0, 1);
    const takesBf16 = inputs.some((name) => inBf16.has(name));
    if (op === 'Cast' ? attributes.to === 16 : takesBf16 && op !== 'Shape')
      for (const name of outputs) inBf16.add(name);
    if (!takesBf16) return !IN_FP32.includes(op);
    return !(opset === 22 && IN_BF16.includes(op) && floats.every((name) => inBf16.has(name)));
  });
}

const wavlm = { name: 'wavlm_base', frozen: false, layers: 'mix' };
const { shape } = await withStderr(() =>
  loadEncoder(parseRecipe({ frontend: { ...wavlm, weights: `${FIXTURES}/wavlm-base` } }, 'test')),
).then(({ result }) => result);

test.each([
  ['fbank', {}],
  ['mfcc', { frontend: { name: 'mfcc' } }],
  ['WavLM', { frontend: { ...wavlm, shape } }],
  ['a stem', { frontend: { mels: 8 }, model: { channels: 16, stem: 2 } }],
  ['CAM++', { model: { name: 'campplus', channels: 8 } }],
  ['ResNet-34', { model: { name: 'resnet34', channels: 16, softplus: true } }],
])('CUDA has every operator of training and inference with %s', async (_, changes) => {
  const losses = [
    { name: 'supcon' },
    { name: 'aam', subCentres: 2 },
    ...['semi-hard', 'hard'].map((mining) => ({ name: 'triplet', mining })),
  ];
  const setup = tinyStep({}, { ...changes, losses, optimizer: { amsgrad: true, averaging: 0.5 } });
  const trainer = setup.newTrainer();
  const scalars = mapValues({ ...stepScalars(1, 1), averagingRate: 1 }, scalar);
  const step = (inputs) =>
    updateStep(setup.config.optimizer, { ...inputs, ...gradientStep(setup, inputs) });
  const responses = randomArray([7, 100]);
  const inputs = { ...(await trainer.save()), ...setup.batch(1), responses, ...scalars };
  const graphs = [
    trace(inputs, step, await traceOptionsFor({ device: 'cuda:0' })),
    trace(inputs, step, await traceOptionsFor({ device: 'cuda:0', precision: 'bf16' })),
    withLengthBuckets(inferenceGraph({ config: setup.config, weights: await trainer.weights() })),
  ];
  expect(graphs.flatMap(lacking)).toEqual([]);
  // The convolutions are in bf16, which they cannot be at opset 18.
  expect(lacking({ ...graphs[1], opset: 18 }).map(({ op }) => op)).toContain('Conv');
});
