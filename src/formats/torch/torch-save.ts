// Writes a state dict as torch.save does: a zip file of one pickle and each tensor's bytes.
import { zipSync } from 'fflate';
import { type NdArray, sizeOf } from '../../core/vectors.js';

type Tensor = NdArray<Float32Array | BigInt64Array>;

// Pickle's protocol 2, as Latin-1 text.
function int32(value: number): string {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32LE(value);
  return bytes.toString('latin1');
}
const integer = (value: number): string => `J${int32(value)}`;
const text = (value: string): string =>
  `X${int32(Buffer.byteLength(value))}${Buffer.from(value).toString('latin1')}`;
const tuple = (items: string[]): string => `(${items.join('')}t`;
const globalName = (module: string, name: string): string => `c${module}\n${name}\n`;
const call = (callable: string, args: string[]): string => `${callable}${tuple(args)}R`;
const FALSE = '\x89';
const EMPTY_DICT = call(globalName('collections', 'OrderedDict'), []);

function pickleTensor({ shape, data }: Tensor, key: number): string {
  const type = globalName('torch', data instanceof Float32Array ? 'FloatStorage' : 'LongStorage');
  const storage = [text('storage'), type, text(String(key)), text('cpu'), integer(data.length)];
  return call(globalName('torch._utils', '_rebuild_tensor_v2'), [
    `${tuple(storage)}Q`,
    integer(0),
    tuple(shape.map(integer)),
    tuple(shape.map((_, axis) => integer(sizeOf(shape.slice(axis + 1))))),
    FALSE,
    EMPTY_DICT,
  ]);
}

/** The same tensors always give the same bytes. */
export function encodeStateDict(tensors: Record<string, Tensor>): Uint8Array {
  const items = Object.entries(tensors).map(
    ([name, tensor], i) => text(name) + pickleTensor(tensor, i),
  );
  const storages = Object.values(tensors).map(({ data }, i) => [
    `archive/data/${i}`,
    new Uint8Array(data.buffer, data.byteOffset, data.byteLength),
  ]);
  return zipSync(
    {
      'archive/data.pkl': Buffer.from(`\x80\x02${EMPTY_DICT}(${items.join('')}u.`, 'latin1'),
      'archive/byteorder': Buffer.from('little'),
      ...Object.fromEntries(storages),
      'archive/version': Buffer.from('3\n'),
    },
    { level: 0, mtime: new Date(2000, 0) },
  );
}
