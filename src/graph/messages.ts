// Protocol buffers, from a schema that lists only the fields that are used.
import protobuf from 'protobufjs';

interface Messages {
  encode(type: string, message: object): Uint8Array;
  /** Fields that the schema does not list are kept, for encoding the message again. */
  decode<T>(type: string, bytes: Uint8Array): T;
  /** With every list present, and long integers as numbers. */
  decodePlain<T>(type: string, bytes: Uint8Array): T;
}

export function messagesOf(schema: string): Messages {
  let root: protobuf.Root | undefined;
  const typeOf = (name: string): protobuf.Type =>
    (root ??= protobuf.parse(`syntax = "proto2"; ${schema}`).root).lookupType(name);
  return {
    encode: (type, message) => typeOf(type).encode(message).finish(),
    decode: <T>(type: string, bytes: Uint8Array) => {
      const reader = protobuf.Reader.create(bytes);
      reader.discardUnknown = false;
      return typeOf(type).decode(reader) as T;
    },
    decodePlain: <T>(name: string, bytes: Uint8Array) => {
      const type = typeOf(name);
      return type.toObject(type.decode(bytes), { longs: Number, arrays: true }) as T;
    },
  };
}
