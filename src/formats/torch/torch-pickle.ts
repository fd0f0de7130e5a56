// What a pickle written by torch.save may hold: tensors, containers and plain values.
import { InputError } from '../../core/errors.js';
import { isCount } from '../tensors/binary-file.js';
import type { Callable, PickleHooks } from './pickle.js';

const STORAGE_TYPES = {
  Float: 'F32',
  Half: 'F16',
  BFloat16: 'BF16',
  Double: 'F64',
  Long: 'I64',
  Int: 'I32',
  Short: 'I16',
  Char: 'I8',
  Byte: 'U8',
  Bool: 'BOOL',
};

/** A flat array that is stored outside the pickle. Several tensors may share it. */
export class Storage {
  constructor(
    readonly key: string,
    readonly dtype: string,
    readonly length: number,
  ) {}
}

export class TensorView {
  constructor(
    readonly storage: Storage,
    readonly offset: number,
    readonly shape: number[],
    readonly strides: number[],
  ) {}
}

const MAX_AXES = 16;
const areCounts = (value: unknown): value is number[] =>
  Array.isArray(value) && value.length <= MAX_AXES && value.every(isCount);

const rebuildTensor: Callable = (storage, offset, shape, strides) => {
  const areValid = areCounts(shape) && areCounts(strides) && shape.length === strides.length;
  if (!(storage instanceof Storage) || !isCount(offset) || !areValid)
    throw new Error('a tensor has an invalid storage, shape or strides');
  const end = shape.reduce((sum, size, axis) => sum + (size - 1) * strides[axis], offset);
  if (!shape.includes(0) && end >= storage.length)
    throw new Error('a tensor reaches beyond its storage');
  return new TensorView(storage, offset, [...shape], [...strides]);
};

const identity: Callable = (value) => value;
const dict: Callable = (pairs = []) => new Map(pairs as [unknown, unknown][]);

const ALLOWED_GLOBALS = new Map<string, unknown>([
  ['collections.OrderedDict', dict],
  ['builtins.set', identity],
  ['__builtin__.set', identity],
  ['_codecs.encode', identity], // How protocol 2 encodes bytes
  ['torch.Size', identity],
  ['torch.device', identity],
  ['torch.torch_version.TorchVersion', identity],
  // How pyannote describes a model's task
  ...['Specifications', 'Problem', 'Resolution'].map(
    (name) => [`pyannote.audio.core.task.${name}`, identity] as const,
  ),
  ['torch._utils._rebuild_tensor', rebuildTensor],
  ['torch._utils._rebuild_tensor_v2', rebuildTensor],
  ['torch._utils._rebuild_parameter', identity],
  ['torch._utils._rebuild_parameter_with_state', identity],
  ...Object.entries(STORAGE_TYPES).flatMap(([type, dtype]) =>
    ['torch', 'torch.cuda'].map((module) => [`${module}.${type}Storage`, dtype] as const),
  ),
]);

function findClass(name: string): unknown {
  if (ALLOWED_GLOBALS.has(name)) return ALLOWED_GLOBALS.get(name);
  throw new InputError(
    `holds ${JSON.stringify(name)}, but only tensors and containers are read, since anything else could run code; save the model's state_dict() alone`,
  );
}

/** The hooks for one file. They add the storages in the pickle to `storages`. */
export function torchHooks(storages: Map<string, Storage>): PickleHooks {
  const persistentLoad = (id: unknown): Storage => {
    const [kind, dtype, key, , length, view] = Array.isArray(id) ? id : [];
    if (kind === 'module') findClass('a whole torch.nn.Module');
    const areText = typeof dtype === 'string' && typeof key === 'string';
    if (kind !== 'storage' || !areText || !isCount(length) || view)
      throw new Error('a storage has an invalid type, key or length');
    const storage = storages.get(key) ?? new Storage(key, dtype, length);
    storages.set(key, storage);
    return storage;
  };
  return { findClass, persistentLoad };
}
