// Python's pickle format, protocols 2 to 5, as data. Nothing that a file names is ever looked up
// or run: the caller says what each name stands for, or refuses it.
import type { BinaryFile } from '../tensors/binary-file.js';
import { MAX_PICKLE_STEPS } from '../limits.js';

/** The stand-in for a Python class or function. */
export type Callable = (...args: unknown[]) => unknown;

/** As `find_class` and `persistent_load` of Python's Unpickler. */
export interface PickleHooks {
  /** The value of a name such as `collections.OrderedDict`. Throws if it is not allowed. */
  findClass: (name: string) => unknown;
  /** The value of a reference to something that is stored outside the pickle. */
  persistentLoad: (id: unknown) => unknown;
}

/** Tuples, lists and sets become arrays, and dicts Maps. `end` is where the pickle stops. */
export function unpickle(
  file: BinaryFile,
  start: number,
  { findClass, persistentLoad }: PickleHooks,
): { value: unknown; end: number } {
  let at = start;
  const stack: unknown[] = [];
  const marks: number[] = [];
  const memo = new Map<number, unknown>();

  let steps = 0;
  const countSteps = (count: number): void => {
    if ((steps += count) > MAX_PICKLE_STEPS) throw new Error('its pickle is too long');
  };

  const take = (length: number): Buffer => file.read((at += length) - length, length);
  const unsigned = (length: number): number =>
    length === 8 ? Number(take(8).readBigUInt64LE()) : take(length).readUIntLE(0, length);
  const lengthPrefixed = (lengthBytes: number): Buffer => take(unsigned(lengthBytes));
  const line = (): string => {
    const text = take(Math.min(256, file.size - at));
    const length = text.indexOf('\n');
    if (length < 0) throw new Error('a name in its pickle does not end');
    at -= text.length - length - 1;
    return text.toString('utf8', 0, length);
  };
  const signed = (bytes: Buffer): number =>
    bytes.reduceRight((sum, byte) => 256 * sum + byte, (bytes.at(-1) ?? 0) > 127 ? -1 : 0);

  const popFrom = (depth = -1): unknown[] => {
    if (depth < 0) throw new Error('its pickle has a stack underflow');
    return stack.splice(depth);
  };
  const pop = (count: number): unknown[] => popFrom(stack.length - count);
  const popMark = (): unknown[] => popFrom(marks.pop());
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
  const call = ([callable, args]: unknown[]): unknown => {
    if (typeof callable !== 'function' || !Array.isArray(args))
      throw new Error('its pickle calls what is not a function');
    // A memoised container can be passed many times, and be copied each time.
    for (const arg of [args, ...args])
      countSteps(arg instanceof Map ? arg.size : Array.isArray(arg) ? arg.length : 0);
    return (callable as Callable)(...args);
  };
  const nameOf = (parts: unknown[]): string =>
    parts.map((part) => (typeof part === 'string' ? part : '?')).join('.');
  const memoGet = (key: number): unknown => {
    if (!memo.has(key)) throw new Error('its pickle refers to a missing memo entry');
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
    0x8a: () => signed(lengthPrefixed(1)), // LONG1
    0x47: () => take(8).readDoubleBE(), // BINFLOAT
    0x55: () => lengthPrefixed(1).toString(), // SHORT_BINSTRING
    0x54: () => lengthPrefixed(4).toString(), // BINSTRING
    0x8c: () => lengthPrefixed(1).toString(), // SHORT_BINUNICODE
    0x58: () => lengthPrefixed(4).toString(), // BINUNICODE
    0x43: () => lengthPrefixed(1), // SHORT_BINBYTES
    0x42: () => lengthPrefixed(4), // BINBYTES
    0x7d: () => new Map(), // EMPTY_DICT
    0x5d: () => [], // EMPTY_LIST
    0x29: () => [], // EMPTY_TUPLE
    0x8f: () => [], // EMPTY_SET
    0x74: popMark, // TUPLE
    0x91: popMark, // FROZENSET
    0x85: () => pop(1), // TUPLE1
    0x86: () => pop(2), // TUPLE2
    0x87: () => pop(3), // TUPLE3
    0x68: () => memoGet(unsigned(1)), // BINGET
    0x6a: () => memoGet(unsigned(4)), // LONG_BINGET
    0x63: () => findClass(nameOf([line(), line()])), // GLOBAL
    0x93: () => findClass(nameOf(pop(2))), // STACK_GLOBAL
    0x52: () => call(pop(2)), // REDUCE
    0x81: () => call(pop(2)), // NEWOBJ
    0x51: () => persistentLoad(pop(1)[0]), // BINPERSID
  };
  const actions: Record<number, () => unknown> = {
    0x80: () => take(1), // PROTO
    0x95: () => take(8), // FRAME
    0x28: () => marks.push(stack.length), // MARK
    0x30: () => pop(1), // POP
    0x31: popMark, // POP_MARK
    0x62: () => pop(1), // BUILD: an object's attributes, such as a state dict's _metadata
    0x71: () => memo.set(unsigned(1), stack.at(-1)), // BINPUT
    0x72: () => memo.set(unsigned(4), stack.at(-1)), // LONG_BINPUT
    0x94: () => memo.set(memo.size, stack.at(-1)), // MEMOIZE
    0x61: () => append(pop(1)), // APPEND
    0x65: () => append(popMark()), // APPENDS
    0x90: () => append(popMark()), // ADDITEMS
    0x73: () => assign(pop(2)), // SETITEM
    0x75: () => assign(popMark()), // SETITEMS
  };
  const STOP = 0x2e;
  for (let opcode = unsigned(1); opcode !== STOP; opcode = unsigned(1)) {
    countSteps(1);
    if (opcode in values) stack.push(values[opcode]());
    else if (opcode in actions) actions[opcode]();
    else throw new Error(`its pickle has the unknown opcode 0x${opcode.toString(16)}`);
  }
  return { value: pop(1)[0], end: at };
}
