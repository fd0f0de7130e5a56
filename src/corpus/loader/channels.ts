// Simulated channels, for the genuine clips and fakes that a spoof detector is fitted and measured on.
import type { ChannelKind } from '../../audio/augment/channel-names.js';
import type { CodecName } from '../../audio/augment/codec-names.js';
import type { Random } from '../../core/random.js';
import { type CropPlan, SIMULATED_SOUNDS } from './augment.js';

const CODECS: CodecName[] = ['mp3_32k', 'mp3_32k', 'opus_6k', 'opus_12k', 'opus_24k'];
const TELEPHONE_CODECS: CodecName[] = ['ulaw', 'alaw', 'gsm', 'gsm'];

export const CHANNEL_CODECS = [...new Set([...CODECS, ...TELEPHONE_CODECS])];

const noise = (random: Random, low: number, high: number): CropPlan['backgrounds'] => [
  {
    kind: random.chance(0.85) ? 'noise' : 'music',
    sound: random.below(SIMULATED_SOUNDS),
    snrDecibels: random.uniform(low, high),
  },
];

/** One channel of a kind. Of the `missing` codecs only the loss of high frequencies is imitated. */
export function drawChannel(
  kind: ChannelKind,
  random: Random,
  missing: CodecName[],
): Partial<CropPlan> {
  const oneOf = (codecs: CodecName[]): CodecName | undefined =>
    random.pick(codecs.filter((codec) => !missing.includes(codec)));
  const equalizerDecibels = random.chance(0.5) ? 6 : undefined;
  switch (kind) {
    case 'codec': {
      const codec = oneOf(CODECS);
      return { codec, limitsBand: !codec || random.chance(0.25) };
    }
    case 'telephone':
      return { codec: oneOf(TELEPHONE_CODECS), ...(random.chance(0.5) && { microphone: 'phone' }) };
    case 'noise':
      return { backgrounds: noise(random, 8, 30), equalizerDecibels };
    case 'room':
      // A real room colours the sound far more than the simulation does.
      return {
        room: random.below(SIMULATED_SOUNDS),
        roomRanges: { decaySeconds: [0.15, 1.2], directDecibels: [-20, 8] },
        equalizerDecibels: 12,
      };
    case 'denoising':
      return {
        backgrounds: random.chance(0.4) ? noise(random, 15, 35) : undefined,
        denoiseDecibels: random.uniform(8, 25),
      };
  }
}
