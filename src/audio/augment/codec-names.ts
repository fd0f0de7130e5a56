// Kept apart from codecs.ts, so that reading a recipe loads no codec.
export const CODEC_NAMES = [
  'gsm',
  'ulaw',
  'alaw',
  'opus_6k',
  'opus_12k',
  'opus_24k',
  'mp3_32k',
] as const;

export type CodecName = (typeof CODEC_NAMES)[number];
