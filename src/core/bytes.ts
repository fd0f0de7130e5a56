// Byte arrays without Node's Buffer.

/** Well below the number of arguments that a call may have. */
const CHUNK_LENGTH = 8192;

export const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

export const viewOf = ({ buffer, byteOffset, byteLength }: Uint8Array): DataView =>
  new DataView(buffer, byteOffset, byteLength);

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** One character for each byte. */
export function toLatin1(bytes: Uint8Array, start = 0, end = bytes.length): string {
  let text = '';
  for (let at = start; at < Math.min(end, bytes.length); at += CHUNK_LENGTH)
    text += Reflect.apply(
      String.fromCharCode,
      null,
      bytes.subarray(at, Math.min(end, at + CHUNK_LENGTH)),
    );
  return text;
}

export function fromLatin1(text: string): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

export const floatsToBase64 = (values: Float32Array): string => btoa(toLatin1(bytesOf(values)));

/** Throws unless the text is base64 of whole float32 values. */
export const floatsFromBase64 = (text: string): Float32Array =>
  new Float32Array(fromLatin1(atob(text)).buffer);
