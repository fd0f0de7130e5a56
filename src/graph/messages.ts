// Protocol buffers. The library takes longer to load than a comparison takes to run, so it is loaded
// on first use, and the outermost fields of a message can be read without it.
import { createRequire } from 'node:module';
import type protobuf from 'protobufjs';

interface Messages {
  encode(type: string, message: object): Uint8Array;
  /** Fields that the schema does not list are kept, for encoding the message again. */
  decode<T>(type: string, bytes: Uint8Array): T;
  /** With every list present, and long integers as numbers. */
  decodePlain<T>(type: string, bytes: Uint8Array): T;
}

export function messagesOf(schema: string): Messages {
  const library = (): typeof protobuf => createRequire(import.meta.url)('protobufjs');
  let root: protobuf.Root | undefined;
  const typeOf = (name: string): protobuf.Type =>
    (root ??= library().parse(`syntax = "proto2"; ${schema}`).root).lookupType(name);
  return {
    encode: (type, message) => typeOf(type).encode(message).finish(),
    decode: <T>(type: string, bytes: Uint8Array) => {
      const reader = library().Reader.create(bytes);
      reader.discardUnknown = false;
      return typeOf(type).decode(reader) as T;
    },
    decodePlain: <T>(name: string, bytes: Uint8Array) => {
      const type = typeOf(name);
      return type.toObject(type.decode(bytes), { longs: Number, arrays: true }) as T;
    },
  };
}

const [VARINT, DELIMITED] = [0, 2];
const FIXED_BYTES: Partial<Record<number, number>> = { 1: 8, 5: 4 };

/** Each value of a field that holds text, bytes or a message. */
export function fieldValues(bytes: Uint8Array, field: number): Uint8Array[] {
  const values: Uint8Array[] = [];
  let at = 0;
  const varint = (): number => {
    for (let value = 0, unit = 1; at < bytes.length && unit < 2 ** 70; unit *= 128) {
      value += (bytes[at] & 127) * unit;
      if (bytes[at++] < 128) return value;
    }
    throw new Error('a number does not end');
  };
  while (at < bytes.length) {
    const key = varint();
    const kind = key % 8;
    if (kind === VARINT) varint();
    const length = kind === VARINT ? 0 : kind === DELIMITED ? varint() : FIXED_BYTES[kind];
    if (key < 8 || length === undefined || at + length > bytes.length)
      throw new Error('a field is of no known kind, or is cut short');
    if (key === 8 * field + DELIMITED) values.push(bytes.subarray(at, at + length));
    at += length;
  }
  return values;
}
