// Round trips through real codecs. The output has the length and alignment of the input.
import wavefile from 'wavefile';
import { InputError } from '../../core/errors.js';
import { keepEventLoopAlive } from '../../core/event-loop.js';
import { concatenate, peakOf, scaled } from '../../core/vectors.js';
import type { CodecName } from '../../audio/augment/codec-names.js';
import { convertAll, ffmpegEncoders } from './ffmpeg.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { resample } from '../../audio/dsp/resample.js';
import { sourceOf } from '../../audio/decode/source.js';

/** G.711 codes each sample alone, so it is a table, and needs no ffmpeg. */
type Companded = { rate: number; law: 'ALaw' | 'MuLaw' };
type Encoded = { rate: number; encoder: string; format: string; options: string[] };

const opus = (bitrate: string): Encoded => ({
  rate: SAMPLE_RATE,
  encoder: 'libopus',
  format: 'opus',
  options: ['-b:a', bitrate, '-application', 'voip', '-compression_level', '3'],
});

const CODECS: Record<CodecName, Companded | Encoded> = {
  gsm: { rate: 8_000, encoder: 'libgsm', format: 'gsm', options: [] },
  ulaw: { rate: 8_000, law: 'MuLaw' },
  alaw: { rate: 8_000, law: 'ALaw' },
  opus_6k: opus('6k'),
  opus_12k: opus('12k'),
  opus_24k: opus('24k'),
  mp3_32k: { rate: SAMPLE_RATE, encoder: 'libmp3lame', format: 'mp3', options: ['-b:a', '32k'] },
};

/** Those of these codecs that cannot run here. */
export function missingCodecs(names: CodecName[]): CodecName[] {
  const needs = [...new Set(names)].filter((name) => 'encoder' in CODECS[name]);
  const available = needs.length > 0 ? ffmpegEncoders() : [];
  return needs.filter((name) => !available?.includes((CODECS[name] as Encoded).encoder));
}

/** Throws unless these codecs can run here. `remedy` says how to do without them. */
export function requireCodecs(names: CodecName[], remedy: string): void {
  const missing = missingCodecs(names);
  if (missing.length === 0) return;
  const encoders = [...new Set(missing.map((name) => (CODECS[name] as Encoded).encoder))];
  const cause = ffmpegEncoders()
    ? `the ffmpeg on the PATH was built without ${encoders.join(', ')}; install one that has it`
    : 'ffmpeg is not on the PATH; install it';
  throw new InputError(`cannot encode ${missing.join(', ')}: ${cause}, or ${remedy}`);
}

const tables = new Map<string, Int16Array>();

/** What each 16-bit value becomes, from −32768 up. */
function tableOf(law: Companded['law']): Int16Array {
  const cached = tables.get(law);
  if (cached) return cached;
  const wav = new wavefile.WaveFile();
  const values = Int16Array.from({ length: 65_536 }, (_, i) => Math.max(i - 32_768, -32_767));
  wav.fromScratch(1, 8_000, '16', values);
  wav[`to${law}`]();
  wav[`from${law}`]();
  const table = Int16Array.from(wav.getSamples());
  tables.set(law, table);
  return table;
}

function companded(signal: Float32Array, { law }: Companded): Float32Array {
  const table = tableOf(law);
  return signal.map((x) => table[Math.round(x * 32_768) + 32_768] / 32_768);
}

const raw = (rate: number): string[] => ['-f', 'f32le', '-ar', String(rate), '-ac', '1'];

async function fromOpus(bytes: Buffer): Promise<Float32Array> {
  const { decodeOpus } = await import('../../audio/decode/ogg-opus.js');
  const parts: Float32Array[] = [];
  for await (const { channelData, sampleRate } of decodeOpus(sourceOf(bytes, 'Opus')))
    if (channelData[0]) parts.push(resample(channelData[0], sampleRate, SAMPLE_RATE, 'plain'));
  return concatenate(parts);
}

/** ffmpeg starts once to encode them all, and once more to decode all but Opus. */
async function throughFfmpeg(
  jobs: { signal: Float32Array; codec: Encoded }[],
): Promise<Float32Array[]> {
  const coded = convertAll(
    jobs.map(({ signal, codec: { rate, encoder, options, format } }) => ({
      bytes: new Uint8Array(signal.buffer, signal.byteOffset, signal.byteLength),
      from: raw(rate),
      to: ['-c:a', encoder, ...options, '-f', format],
    })),
  );
  const others = convertAll(
    jobs.flatMap(({ codec: { format, rate } }, i) =>
      format === 'opus' ? [] : [{ bytes: coded[i], from: ['-f', format], to: raw(rate) }],
    ),
  );
  const decoded: Float32Array[] = [];
  for (const [i, { codec }] of jobs.entries()) {
    decoded.push(
      codec.format === 'opus'
        ? await keepEventLoopAlive(fromOpus(coded[i]))
        : new Float32Array(new Uint8Array(others.shift() as Buffer).buffer),
    );
  }
  return decoded;
}

/** Codecs clip at full scale, so louder signals are attenuated first and restored afterwards. */
const MAX_PEAK = 0.95;

/** Encodes and decodes each signal. Pass many at a time: starting ffmpeg is the main cost. */
export async function roundTrips(
  requests: { signal: Float32Array; codec: CodecName }[],
): Promise<Float32Array[]> {
  const jobs = requests.map(({ signal, codec: name }) => {
    const codec = CODECS[name];
    const atRate = resample(signal, SAMPLE_RATE, codec.rate, 'plain');
    const gain = Math.min(1, MAX_PEAK / peakOf(atRate));
    return { signal: scaled(atRate, gain), codec, gain, length: signal.length };
  });
  const encoded = await throughFfmpeg(
    jobs.flatMap(({ signal, codec }) => ('encoder' in codec ? [{ signal, codec }] : [])),
  );
  return jobs.map(({ signal, codec, gain, length }) => {
    const roundTripped =
      'law' in codec ? companded(signal, codec) : (encoded.shift() as Float32Array);
    // Codecs pad their last frame.
    const whole = new Float32Array(length);
    whole.set(resample(roundTripped, codec.rate, SAMPLE_RATE, 'plain').subarray(0, length));
    return scaled(whole, 1 / gain);
  });
}
