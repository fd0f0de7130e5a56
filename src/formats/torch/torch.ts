// Weight files from PyTorch: torch.save's zip and older formats, and safetensors.
import { InputError } from '../../core/errors.js';
import { type NdArray, sizeOf } from '../../core/vectors.js';
import { type BinaryFile, parseBinary } from '../tensors/binary-file.js';
import { bytesPerValue, toFloat32 } from '../tensors/dtypes.js';
import { unpickle } from './pickle.js';
import { parseSafetensors } from '../tensors/safetensors.js';
import { type Storage, TensorView, torchHooks } from './torch-pickle.js';
import { zipEntries } from '../tensors/zip-entries.js';

const LEGACY_MAGIC = Number(0x1950a86a20f9469cfc6cn);
const MAX_DEPTH = 32;
const MAX_ITEMS = 1e6;
const MAX_NAME_LENGTH = 1024;
/** With views, a small file can describe tensors of any size. Real files stay far below this. */
const MAX_VALUES_PER_BYTE = 8;

interface Checkpoint {
  root: unknown;
  bytesOf: (storage: Storage) => Buffer;
}

function openZip(file: BinaryFile): Checkpoint {
  const entries = zipEntries(file);
  const pickleName = [...entries.keys()].find((name) => /^([^/]*\/)?data\.pkl$/.test(name));
  if (!pickleName) throw new Error('it is a zip file with no data.pkl');
  const folder = pickleName.slice(0, -'data.pkl'.length);
  const entry = (name: string): Buffer => {
    const read = entries.get(folder + name);
    if (!read) throw new Error(`${folder}${name} is missing`);
    return read();
  };
  if (entries.has(`${folder}constants.pkl`))
    throw new InputError("is a TorchScript program; save the model's state_dict() instead");
  if (entries.has(`${folder}byteorder`) && entry('byteorder').toString() !== 'little')
    throw new InputError('was saved on a big-endian machine, which is not supported');
  const pickle = entry('data.pkl');
  const read = (start: number, length: number): Buffer => {
    if (start + length > pickle.length) throw new Error('its pickle is truncated');
    return pickle.subarray(start, start + length);
  };
  return {
    root: unpickle({ size: pickle.length, read }, 0, torchHooks(new Map())).value,
    bytesOf: ({ key }) => entry(`data/${key}`),
  };
}

/** The format before PyTorch 1.6: five pickles, then each storage after its length. */
function openLegacy(file: BinaryFile): Checkpoint {
  const storages = new Map<string, Storage>();
  let at = 0;
  const next = (): unknown => {
    const { value, end } = unpickle(file, at, torchHooks(storages));
    at = end;
    return value;
  };
  if (next() !== LEGACY_MAGIC) throw new Error('it is a pickle that torch.save did not write');
  const [, , root, keys] = [next(), next(), next(), next()];
  if (!Array.isArray(keys)) throw new Error('it has no list of storages');
  const spans = new Map<Storage, [start: number, length: number]>();
  for (const key of keys as string[]) {
    const storage = storages.get(key);
    if (storage?.length !== Number(file.read(at, 8).readBigUInt64LE()))
      throw new Error('a storage does not have its declared length');
    const length = storage.length * bytesPerValue(storage.dtype);
    spans.set(storage, [at + 8, length]);
    at += 8 + length;
  }
  return { root, bytesOf: (storage) => file.read(...(spans.get(storage) ?? [0, 0])) };
}

/** Every tensor in nested containers, under its keys joined by dots. */
function namedViews(root: unknown, maxItems: number): Map<string, TensorView> {
  const views = new Map<string, TensorView>();
  let items = 0;
  const visit = (value: unknown, keys: unknown[]): void => {
    if (keys.length > MAX_DEPTH || ++items > maxItems)
      throw new Error('its containers are cyclic, too deep or too large');
    if (value instanceof TensorView) {
      const parts = keys.map((key) => (typeof key === 'object' ? '?' : String(key)));
      const name = parts.join('.') || 'tensor';
      if (name.length > MAX_NAME_LENGTH) throw new Error('the name of a tensor is too long');
      if (views.has(name)) throw new Error(`two tensors are named ${name}`);
      views.set(name, value);
    } else if (value instanceof Map || Array.isArray(value)) {
      for (const [key, item] of value.entries()) visit(item, [...keys, key]);
    }
  };
  visit(root, []);
  return views;
}

const isRowMajor = ({ shape, strides }: TensorView): boolean =>
  shape.every((size, axis) => size === 1 || strides[axis] === sizeOf(shape.slice(axis + 1)));

function contiguous(view: TensorView, stored: Float32Array): Float32Array {
  const { offset, shape, strides } = view;
  if (isRowMajor(view)) return stored.slice(offset, offset + sizeOf(shape));
  const data = new Float32Array(sizeOf(shape));
  let done = 0;
  const copy = (axis: number, from: number): void => {
    for (let i = 0; i < shape[axis]; i++, from += strides[axis]) {
      if (axis === shape.length - 1) data[done++] = stored[from];
      else copy(axis + 1, from);
    }
  };
  if (data.length > 0) copy(0, offset);
  return data;
}

function tensorsOf({ root, bytesOf }: Checkpoint, fileSize: number): Record<string, NdArray> {
  const views = [...namedViews(root, Math.min(MAX_ITEMS, 1000 + fileSize))];
  const total = views.reduce((sum, [, { shape }]) => sum + sizeOf(shape), 0);
  if (!(total <= 2 ** 20 + MAX_VALUES_PER_BYTE * fileSize))
    throw new Error('its tensors are far larger than the file');
  const loaded = new Map<Storage, Float32Array>();
  const tensors = views.map(([name, view]) => {
    const { storage, shape } = view;
    const earlier = loaded.get(storage);
    const stored = earlier ?? toFloat32(bytesOf(storage), storage.dtype);
    if (stored.length !== storage.length)
      throw new Error(`${name} does not match the size of its data`);
    loaded.set(storage, stored);
    const usesWholeStorage = !earlier && isRowMajor(view) && sizeOf(shape) === stored.length;
    return [name, { shape, data: usesWholeStorage ? stored : contiguous(view, stored) }] as const;
  });
  return Object.fromEntries(tensors);
}

/**
 * The tensors of a weight file, whose format is detected from its content. Each is float32, row-major and
 * has its own memory. Keys of nested containers are joined by dots (`state_dict.fc.weight`), a
 * tensor saved alone is named `tensor`, and values that are not tensors are left out.
 */
export function readTensorFile(file: string): Record<string, NdArray> {
  return parseBinary(file, 'a PyTorch or safetensors file', (content) => {
    const head = content.read(0, Math.min(content.size, 32)).toString('latin1');
    if (head.startsWith('version https://git-lfs'))
      throw new InputError('is a Git LFS pointer, not the weights; fetch them with: git lfs pull');
    if (head.startsWith('\0\0\0\0{', 4)) return parseSafetensors(content).tensors;
    if (head.startsWith('PK')) return tensorsOf(openZip(content), content.size);
    if (head.startsWith('\x80')) return tensorsOf(openLegacy(content), content.size);
    throw new Error(head === '' ? 'it is empty' : 'it has the signature of neither');
  });
}
