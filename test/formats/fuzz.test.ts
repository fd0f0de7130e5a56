// Damaged and hostile weight files and models: each is read soundly, or is refused as bad input.
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { unzipSync, zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { sizeOf } from '../../src/core/vectors.js';
import { GraphBuilder } from '../../src/graph/builder.js';
import { withOnnxMetadata } from '../../src/graph/metadata.js';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { readSafetensors, writeSafetensors } from '../../src/formats/tensors/safetensors.js';
import { encodeStateDict } from '../../src/formats/torch/torch-save.js';
import { readTensorFile } from '../../src/formats/torch/torch.js';
import { exportModel } from '../../src/interop/export.js';
import { cardMetadata, readCard, unfittedCard } from '../../src/inference/model-card.js';
import { readOnnxModel } from '../../src/node/model-file.js';
import { fileWith, tempFolder, withStderr } from '../support/files.js';
import { randomArray } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';

// FUZZ_RUNS=20000 makes a thorough search of it.
const runs = (share = 1) => ({ seed: 1, numRuns: share * Number(process.env.FUZZ_RUNS ?? 200) });
const fixture = (name) => fs.readFileSync(path.join(FIXTURES, name));

/** Lengths and offsets go wrong at these. */
const EDGES = ['00000000', 'ffffffff', 'ffffff7f', '00000080', 'ffffffffffffff7f', 'ffffffff0f'];

/** A few edits of a valid file: bytes overwritten, inserted, dropped or repeated. */
const mutants = (bytes) =>
  fc
    .array(
      fc.record({
        at: fc.noBias(fc.nat(bytes.length - 1)),
        kind: fc.constantFrom('overwrite', 'overwrite', 'insert', 'drop', 'repeat'),
        part: fc.oneof(
          fc.uint8Array({ minLength: 1, maxLength: 3 }),
          fc.constantFrom(...EDGES.map((hex) => Buffer.from(hex, 'hex'))),
        ),
      }),
      { minLength: 1, maxLength: 3 },
    )
    .map((edits) =>
      edits.reduce((whole, { at, kind, part }) => {
        const middle = { drop: Buffer.alloc(0), repeat: whole.subarray(at, at + 40) }[kind] ?? part;
        const skipped = kind === 'overwrite' || kind === 'drop' ? part.length : 0;
        return Buffer.concat([whole.subarray(0, at), middle, whole.subarray(at + skipped)]);
      }, Buffer.from(bytes)),
    );

/** `check` sees what `read` accepts. Some inputs must be refused, or the search proves nothing. */
async function survives(inputs, read, check, settings = runs()) {
  const file = fileWith('');
  let refused = 0;
  const property = fc.asyncProperty(inputs, async (bytes) => {
    fs.writeFileSync(file, bytes);
    let result;
    try {
      result = await read(file);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      expect(error.message).toContain(file);
      return void refused++;
    }
    check(result);
  });
  await fc.assert(property, settings);
  expect(refused).toBeGreaterThan(0);
}

function areSmallAndWhole(tensors) {
  const arrays = Object.values(tensors);
  expect(arrays.filter(({ shape, data }) => data.length !== sizeOf(shape))).toEqual([]);
  expect(arrays.reduce((sum, { data }) => sum + data.length, 0)).toBeLessThan(2e6);
}

const ENTRIES = unzipSync(fixture('torch/zip.pt'));
const withPickle = (pickle) => zipSync({ ...ENTRIES, 'zip/data.pkl': pickle }, { level: 0 });
const hostile = (pickle) => fileWith(withPickle(Buffer.from(`\x80\x02${pickle}.`, 'latin1')));

test.each([
  ['a zip file', fixture('torch/zip.pt')],
  ['a compressed zip file', zipSync(ENTRIES)],
  ['the older format', fixture('torch/legacy.pt')],
  ['safetensors', fixture('torch/all.safetensors')],
])('mutants of %s', (_, bytes) => survives(mutants(bytes), readTensorFile, areSmallAndWhole));

test.each(['zip', 'protocol4'])(
  'mutants of the pickle in %s.pt, behind a right checksum',
  (name) => {
    const pickle = unzipSync(fixture(`torch/${name}.pt`))[`${name}/data.pkl`];
    expect(readTensorFile(fileWith(withPickle(pickle)))).toHaveProperty('plain');
    return survives(mutants(pickle).map(withPickle), readTensorFile, areSmallAndWhole);
  },
);

test('pickles of instructions in any order', () => {
  const instruction = fc.constantFrom(
    ...'(])}Ntaesu01bRQ\x85\x86\x87\x88\x94',
    ...['K\0', 'K\x02', 'J\xff\xff\xff\x7f', 'q\0', 'h\0', 'q\x01', 'h\x01', 'U\x010'],
    ...['collections\nOrderedDict', 'torch._utils\n_rebuild_tensor_v2', 'torch\nSize'].map(
      (name) => `c${name}\n`,
    ),
    '(U\x07storagectorch\nFloatStorage\nU\x010U\x03cpuK\x18tQ',
  );
  const pickles = fc
    .array(instruction, { maxLength: 20 })
    .map((parts) => withPickle(Buffer.from(`\x80\x02}q\0]q\x01(${parts.join('')}.`, 'latin1')));
  return survives(pickles, readTensorFile, areSmallAndWhole);
});

test('safetensors headers with any value in any place', () => {
  const or = (valid) => fc.oneof({ arbitrary: valid, weight: 3 }, fc.jsonValue({ maxDepth: 1 }));
  const sizes = fc.array(fc.constantFrom(0, 1, 2, 8, -1, 0.5, 2 ** 32, 2 ** 53), { maxLength: 3 });
  const entry = fc.record({
    dtype: or(fc.constantFrom('F32', 'F16', 'I64', 'constructor')),
    shape: or(sizes),
    data_offsets: or(fc.oneof(sizes, fc.constant([0, 8]))),
  });
  const names = fc.constantFrom('a', 'b', '__metadata__', '__proto__');
  const files = or(fc.dictionary(names, or(entry))).map((header) => {
    const [json, length] = [Buffer.from(JSON.stringify(header)), Buffer.alloc(8)];
    length.writeUInt32LE(json.length);
    return Buffer.concat([length, json, Buffer.alloc(16)]);
  });
  return survives(files, readSafetensors, ({ tensors, metadata }) => {
    areSmallAndWhole(tensors);
    for (const value of Object.values(metadata)) expect(value).toBeTypeOf('string');
  });
});

test('whatever is written is read back, under any name', () => {
  const names = fc.oneof(fc.string({ minLength: 1, unit: 'grapheme' }), fc.constant('__proto__'));
  const arrays = fc.array(fc.nat(3), { maxLength: 3 }).map((shape) => randomArray(shape));
  const file = fileWith('');
  const property = fc.property(fc.dictionary(names, arrays), (tensors) => {
    writeSafetensors(file, { tensors, metadata: {} });
    expect(Object.entries(readTensorFile(file))).toEqual(Object.entries(tensors));
    fs.writeFileSync(file, encodeStateDict(tensors));
    expect(Object.entries(readTensorFile(file))).toEqual(Object.entries(tensors));
  });
  fc.assert(property, runs(0.1));
});

test('an archive or a pickle that would grow without bound is refused before it does', () => {
  const bomb = Buffer.from(zipSync(ENTRIES));
  bomb.writeUInt32LE(200e6, bomb.lastIndexOf('PK\x01\x02') + 24);
  expect(() => readTensorFile(fileWith(bomb))).toThrow(/more than 32 times its size/);
  // An entry that hides its size is cut off at the size that it claims.
  const liar = Buffer.from(zipSync({ 'a/data.pkl': new Uint8Array(1e6) }));
  liar.writeUInt32LE(10, liar.lastIndexOf('PK\x01\x02') + 24);
  expect(() => readTensorFile(fileWith(liar))).toThrow(/larger than 11 bytes/);

  expect(() => readTensorFile(hostile('N'.repeat(3e6)))).toThrow(/too long/);
  const pairs = `](${'h\0'.repeat(5_000)}e`;
  const copies = `NN\x86q\0ccollections\nOrderedDict\nq\x01${pairs}\x85q\x02${'h\x01h\x02R'.repeat(5_000)}`;
  expect(() => readTensorFile(hostile(copies))).toThrow(/too long/);
});

const CONFIG = { frontend: { name: 'fbank' }, model: { name: 'ecapa-tdnn', embeddingSize: 2 } };
const CARD = cardMetadata({
  ...unfittedCard(0.5),
  unfitted: undefined,
  config: CONFIG,
  cohort: [Float32Array.of(1, 0)],
});

function isSound({ thresholds, calibration, asNorm, cohort, config, foreign }) {
  const numbers = [thresholds, calibration, asNorm.thresholds, asNorm.calibration];
  expect(numbers.map((each) => each.eer ?? each.scale).every(Number.isFinite)).toBe(true);
  for (const { length } of cohort) expect(length).toBe((config?.model ?? foreign).embeddingSize);
}

test("mutants of another toolkit's ONNX model", () =>
  survives(
    mutants(fixture('foreign/sherpa-3d-speaker.onnx')),
    async (file) => (await readOnnxModel(file)).card,
    isSound,
    runs(0.5),
  ));

test('mutants of an ONNX model of ours, rewritten as an int8 verifier', async () => {
  const graph = new GraphBuilder();
  const weights = graph.constant('float32', [2, 1, 1], new Float32Array(2));
  const inputs = [
    'waveform',
    graph.node('Reshape', [weights, graph.integers([2, 1, 1, 1])]),
    weights,
  ];
  const value = graph.node('Conv', inputs, { strides: [1, 1] });
  const port = (name) => ({ name, type: 'float32', shape: ['batch', 2], value });
  const bytes = await withOnnxMetadata(
    encodeOnnx(graph.finish([port('waveform')], [port('embedding')])),
    CARD,
  );
  const options = { verifier: true, quantize: 'int8', force: true, out: tempFolder() };
  const rewrite = async (model) => {
    await exportModel({ model, ...options });
    return (await readOnnxModel(model)).card;
  };
  await withStderr(async () => {
    await rewrite(fileWith(bytes));
    await survives(mutants(bytes), rewrite, isSound);
  });
});

test("a model's metadata with any value in any entry", () => {
  const keys = fc.constantFrom(...Object.keys(CARD), 'foreign', 'spoof');
  const property = fc.property(keys, fc.json(), (key, value) => {
    let card;
    try {
      card = readCard({ ...CARD, [key]: value }, 'model.onnx');
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
    if (card) isSound(card);
  });
  fc.assert(property, runs());
});
