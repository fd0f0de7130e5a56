// Clips as they are and through simulated channels, to fit and to measure a spoof detector on.
import { CHANNEL_KINDS, type ChannelKind } from '../audio/augment/channel-names.js';
import { SAMPLE_RATE } from '../audio/limits.js';
import { centreCrop } from '../audio/vad/speech-only.js';
import { groupBy } from '../core/collections.js';
import { warn } from '../core/log.js';
import { Random } from '../core/random.js';
import { rowsOf } from '../core/vectors.js';
import { cacheEntryFor } from '../corpus/loader/audio-cache.js';
import type { CropPlan } from '../corpus/loader/augment.js';
import { CHANNEL_CODECS, drawChannel } from '../corpus/loader/channels.js';
import type { Loader } from '../corpus/loader/loader.js';
import { openSpeech, SPEECH_VERSION } from '../corpus/loader/speech-cache.js';
import { type Clip, clipKey, utteranceOf } from '../corpus/manifest.js';
import { missingCodecs } from '../host/audio/codecs.js';

const MAX_CLEAN_SAMPLES = 6 * SAMPLE_RATE;
const COPY_SECONDS = [2, 4] as const;

/** Copies of one length are made together, since starting ffmpeg costs more than coding them. */
const LENGTH_STEP = SAMPLE_RATE / 2;
const BATCH_SIZE = 48;

export interface ChannelCrop {
  clip: Clip;
  /** Absent for the clip as it is. */
  channel?: ChannelKind;
  /** Covers all that the samples depend on. */
  key: string;
  /** Crops are best rendered in their order. */
  render: () => Promise<Float32Array>;
}

export interface ChannelOptions {
  channels: readonly ChannelKind[];
  /** Through how many of them a clip goes. */
  copiesOf: (clip: Clip) => number;
  /** Whether only speech is used. */
  vad: boolean;
}

/** Each clip, then the copies. A copy depends on its clip and kind alone, so that it can be cached. */
export async function channelCrops(
  loader: Loader,
  clips: Clip[],
  { channels, copiesOf, vad }: ChannelOptions,
): Promise<ChannelCrop[]> {
  const needsCodecs = channels.some((kind) => kind === 'codec' || kind === 'telephone');
  const missing = needsCodecs ? missingCodecs(CHANNEL_CODECS) : [];
  if (missing.length > 0)
    warn(
      `the channels leave out the codecs ${missing.join(', ')}, which need an ffmpeg with their encoders on the PATH; a fake that went through one may pass`,
    );
  const keyOf = (clip: Clip, ...details: unknown[]): string =>
    JSON.stringify([cacheEntryFor(clip), clipKey(clip), vad && SPEECH_VERSION, ...details]);
  const crops: ChannelCrop[] = [];
  const copies: { clip: Clip; channel: ChannelKind; samples: number; plan: CropPlan }[] = [];
  for (const clip of clips) {
    const audio = await openSpeech(clip, vad);
    const render = (): Promise<Float32Array> => centreCrop(audio, MAX_CLEAN_SAMPLES).read();
    crops.push({ clip, key: keyOf(clip, MAX_CLEAN_SAMPLES), render });
    const name = [utteranceOf(clip), clip.fake?.method ?? '', audio.samples];
    const kinds = new Random('channels', ...name).sample(CHANNEL_KINDS);
    for (const channel of kinds
      .filter((kind) => channels.includes(kind))
      .slice(0, copiesOf(clip))) {
      const random = new Random(channel, ...name);
      const wanted = Math.min(audio.samples - 1, SAMPLE_RATE * random.uniform(...COPY_SECONDS));
      const samples = LENGTH_STEP * Math.max(1, Math.floor(wanted / LENGTH_STEP));
      const effects = { seed: random.below(2 ** 32), ...drawChannel(channel, random, missing) };
      copies.push({ clip, channel, samples, plan: { source: clip, speed: 1, ...effects } });
    }
  }
  // Only the latest batch is kept in memory.
  let latest: { plans: CropPlan[]; rows: Promise<Float32Array> } | undefined;
  for (const [samples, alike] of groupBy(copies, (each) => each.samples))
    while (alike.length > 0) {
      const batch = alike.splice(0, BATCH_SIZE);
      const plans = batch.map(({ plan }) => plan);
      for (const [i, { clip, channel, plan }] of batch.entries()) {
        const render = async (): Promise<Float32Array> => {
          if (latest?.plans !== plans)
            latest = { plans, rows: loader.run('render', { plans, samples, vad }) };
          return rowsOf(await latest.rows, samples)[i];
        };
        crops.push({ clip, channel, key: keyOf(clip, samples, { ...plan, source: null }), render });
      }
    }
  return crops;
}
