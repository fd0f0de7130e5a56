// Python's pickle format, protocols 2 to 5, as data. Nothing that a file names is ever looked up
// or run: the caller says what each name stands for, or refuses it.
import type { BinaryFile } from '../tensors/binary-file.js';
import { MAX_PICKLE_STEPS } from '../limits.js';

/** What stands for a Python class or function. */
export type Maker = (...args: unknown[]) => unknown;

export interface PickleRules {
  /** The value of a name such as `collections.OrderedDict`. Throws if it is not allowed. */
  named: (name: string) => unknown;
  /** The value of a reference to something that is stored outside the pickle. */
  persistent: (id: unknown) => unknown;
}

/** Tuples, lists and sets become arrays, and dicts Maps. `end` is where the pickle stops. */
export function unpickle(
  file: BinaryFile,
  start: number,
  { named, persistent }: PickleRules,
): { value: unknown; end: number } {
  let at = start;
  const stack: unknown[] = [];
  const marks: number[] = [];
  const memo = new Map<number, unknown>();

  let steps = 0;
  const spend = (count: number): void => {
    if ((steps += count) > MAX_PICKLE_STEPS) throw new Error('its pickle is too long');
  };

  const take = (length: number): Buffer => file.read((at += length) - length, length);
  const unsigned = (length: number): number =>
    length === 8 ? Number(take(8).readBigUInt64LE()) : take(length).readUIntLE(0, length);
  const counted = (lengthBytes: number): Buffer => take(unsigned(lengthBytes));
  const line = (): string => {
    const text = take(Math.min(256, file.size - at));
    const length = text.indexOf('\n');
    if (length < 0) throw new Error('a name in its pickle does not end');
    at -= text.length - length - 1;
    return text.toString('utf8', 0, length);
  };
  const signed = (bytes: Buffer): number =>
    bytes.reduceRight((sum, byte) => 256 * sum + byte, (bytes.at(-1) ?? 0) > 127 ? -1 : 0);

  const from = (depth = -1): unknown[] => {
    if (depth < 0) throw new Error('its pickle is out of order');
    return stack.splice(depth);
  };
  const last = (count: number): unknown[] => from(stack.length - count);
  const marked = (): unknown[] => from(marks.pop());
  const append = (items: unknown[]): void => {
    const list = stack.at(-1);
    if (!Array.isArray(list)) throw new Error('its pickle appends to what is not a list');
    for (const item of items) list.push(item);
  };
  const assign = (items: unknown[]): void => {
    const dict = stack.at(-1);
    if (!(dict instanceof Map)) throw new Error('its pickle assigns to what is not a dict');
    for (let i = 0; i < items.length; i += 2) dict.set(items[i], items[i + 1]);
  };
  const call = ([maker, args]: unknown[]): unknown => {
    if (typeof maker !== 'function' || !Array.isArray(args))
      throw new Error('its pickle calls what is not a function');
    // One stored container can be handed over again and again, and be copied each time.
    for (const arg of [args, ...args])
      spend(arg instanceof Map ? arg.size : Array.isArray(arg) ? arg.length : 0);
    return (maker as Maker)(...args);
  };
  const nameOf = (parts: unknown[]): string =>
    parts.map((part) => (typeof part === 'string' ? part : '?')).join('.');
  const recall = (key: number): unknown => {
    if (!memo.has(key)) throw new Error('its pickle refers to nothing');
    return memo.get(key);
  };

  // By opcode, with the names that Python's pickletools gives them.
  const values: Record<number, () => unknown> = {
    0x4e: () => null, // NONE
    0x88: () => true, // NEWTRUE
    0x89: () => false, // NEWFALSE
    0x4b: () => unsigned(1), // BININT1
    0x4d: () => unsigned(2), // BININT2
    0x4a: () => signed(take(4)), // BININT
    0x8a: () => signed(counted(1)), // LONG1
    0x47: () => take(8).readDoubleBE(), // BINFLOAT
    0x55: () => counted(1).toString(), // SHORT_BINSTRING
    0x54: () => counted(4).toString(), // BINSTRING
    0x8c: () => counted(1).toString(), // SHORT_BINUNICODE
    0x58: () => counted(4).toString(), // BINUNICODE
    0x43: () => counted(1), // SHORT_BINBYTES
    0x42: () => counted(4), // BINBYTES
    0x7d: () => new Map(), // EMPTY_DICT
    0x5d: () => [], // EMPTY_LIST
    0x29: () => [], // EMPTY_TUPLE
    0x8f: () => [], // EMPTY_SET
    0x74: marked, // TUPLE
    0x91: marked, // FROZENSET
    0x85: () => last(1), // TUPLE1
    0x86: () => last(2), // TUPLE2
    0x87: () => last(3), // TUPLE3
    0x68: () => recall(unsigned(1)), // BINGET
    0x6a: () => recall(unsigned(4)), // LONG_BINGET
    0x63: () => named(nameOf([line(), line()])), // GLOBAL
    0x93: () => named(nameOf(last(2))), // STACK_GLOBAL
    0x52: () => call(last(2)), // REDUCE
    0x81: () => call(last(2)), // NEWOBJ
    0x51: () => persistent(last(1)[0]), // BINPERSID
  };
  const actions: Record<number, () => unknown> = {
    0x80: () => take(1), // PROTO
    0x95: () => take(8), // FRAME
    0x28: () => marks.push(stack.length), // MARK
    0x30: () => last(1), // POP
    0x31: marked, // POP_MARK
    0x62: () => last(1), // BUILD: an object's attributes, such as a state dict's _metadata
    0x71: () => memo.set(unsigned(1), stack.at(-1)), // BINPUT
    0x72: () => memo.set(unsigned(4), stack.at(-1)), // LONG_BINPUT
    0x94: () => memo.set(memo.size, stack.at(-1)), // MEMOIZE
    0x61: () => append(last(1)), // APPEND
    0x65: () => append(marked()), // APPENDS
    0x90: () => append(marked()), // ADDITEMS
    0x73: () => assign(last(2)), // SETITEM
    0x75: () => assign(marked()), // SETITEMS
  };
  const STOP = 0x2e;
  for (let opcode = unsigned(1); opcode !== STOP; opcode = unsigned(1)) {
    spend(1);
    if (opcode in values) stack.push(values[opcode]());
    else if (opcode in actions) actions[opcode]();
    else throw new Error(`its pickle has the unknown instruction 0x${opcode.toString(16)}`);
  }
  return { value: last(1)[0], end: at };
}
