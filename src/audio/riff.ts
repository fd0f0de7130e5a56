/** Lengths from here up are what recorders write into a pipe, before they know the real one. */
const PLACEHOLDER_LENGTH = 0x7fff0000;

/**
 * Rewrites a RIFF or RF64 file as just its format and data chunks, with a true length. The decoder
 * knows neither RF64 nor the byte that pads a chunk of odd size.
 */
export function plainWav(bytes: Buffer): { wav: Buffer; isCutShort: boolean } {
  let format: Buffer | undefined;
  let longLength = 0;
  for (let at = 12; at + 8 <= bytes.length;) {
    const [id, size] = [bytes.toString('latin1', at, at + 4), bytes.readUInt32LE(at + 4)];
    const next = at + 8 + size + (size % 2);
    if (id === 'ds64' && at + 24 <= bytes.length)
      longLength = Number(bytes.readBigUInt64LE(at + 16));
    if (id === 'fmt ') format = Buffer.from(bytes.subarray(at, next));
    if (id === 'data' && format) {
      const declared = longLength || (size < PLACEHOLDER_LENGTH ? size : 0);
      const data = bytes.subarray(at + 8, declared ? at + 8 + declared : undefined);
      format.writeUInt32LE(format.length - 8, 4);
      const wav = Buffer.concat([
        Buffer.from('RIFF\0\0\0\0WAVE'),
        format,
        Buffer.from('data\0\0\0\0'),
        data,
      ]);
      return { wav, isCutShort: data.length < declared };
    }
    at = next;
  }
  throw new Error('it has no format or no data chunk');
}
