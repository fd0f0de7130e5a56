// What a pickle written by torch.save may hold: tensors, containers and plain values.
import { InputError } from '../../core/errors.js';
import { isCount } from '../tensors/binary-file.js';
import type { Maker, PickleRules } from './pickle.js';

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

/** A run of numbers that is stored outside the pickle, and may lie behind several tensors. */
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

const tensor: Maker = (storage, offset, shape, strides) => {
  const areValid = areCounts(shape) && areCounts(strides) && shape.length === strides.length;
  if (!(storage instanceof Storage) || !isCount(offset) || !areValid)
    throw new Error('a tensor is described wrongly');
  const end = shape.reduce((sum, size, axis) => sum + (size - 1) * strides[axis], offset);
  if (!shape.includes(0) && end >= storage.length)
    throw new Error('a tensor reaches beyond its storage');
  return new TensorView(storage, offset, [...shape], [...strides]);
};

const first: Maker = (value) => value;
const dict: Maker = (pairs = []) => new Map(pairs as [unknown, unknown][]);

const NAMES = new Map<string, unknown>([
  ['collections.OrderedDict', dict],
  ['builtins.set', first],
  ['__builtin__.set', first],
  ['_codecs.encode', first], // How protocol 2 spells bytes
  ['torch.Size', first],
  ['torch.device', first],
  ['torch._utils._rebuild_tensor', tensor],
  ['torch._utils._rebuild_tensor_v2', tensor],
  ['torch._utils._rebuild_parameter', first],
  ['torch._utils._rebuild_parameter_with_state', first],
  ...Object.entries(STORAGE_TYPES).flatMap(([type, dtype]) =>
    ['torch', 'torch.cuda'].map((module) => [`${module}.${type}Storage`, dtype] as const),
  ),
]);

function named(name: string): unknown {
  if (NAMES.has(name)) return NAMES.get(name);
  throw new InputError(
    `holds ${JSON.stringify(name)}, but only tensors and containers are read, since anything else could run code; save the model's state_dict() alone`,
  );
}

/** The rules for one file. They note each storage that they meet in `storages`. */
export function torchRules(storages: Map<string, Storage>): PickleRules {
  const persistent = (id: unknown): Storage => {
    const [kind, dtype, key, , length, view] = Array.isArray(id) ? id : [];
    if (kind === 'module') named('a whole torch.nn.Module');
    const areText = typeof dtype === 'string' && typeof key === 'string';
    if (kind !== 'storage' || !areText || !isCount(length) || view)
      throw new Error('a storage is described wrongly');
    const storage = storages.get(key) ?? new Storage(key, dtype, length);
    storages.set(key, storage);
    return storage;
  };
  return { named, persistent };
}
