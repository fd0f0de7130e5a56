// The `augment` section of a recipe.
import { z } from 'zod';
import { CODEC_NAMES } from '../../audio/augment/codec-names.js';
import { NEAR_ROOMS } from '../../audio/augment/simulate.js';
import { MICROPHONE_NAMES } from '../../audio/augment/transducers.js';
import { count, nonNegative, positive, section, fraction } from '../../formats/text/settings.js';

const range = z
  .tuple([z.number(), z.number()])
  .refine(([low, high]) => low <= high, 'the lower end must come first');

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- zod infers it
const background = (low: number, high: number) =>
  section({
    probability: fraction.default(0).describe('The share of crops that get it.'),
    snrDecibels: range
      .default([low, high])
      .describe('The lowest and highest signal-to-noise ratio.'),
    folder: z
      .string()
      .nullable()
      .default(null)
      .describe('A folder of recordings. Without one, they are simulated.'),
  }).prefault({});

const masks = section({
  count: z.int().nonnegative().default(0).describe('Masks in each crop.'),
  width: count.default(10).describe('The greatest width of a mask.'),
}).prefault({});

/** The sections that have a probability. */
export const EFFECTS = [
  'playback',
  'codec',
  'rooms',
  'microphone',
  'noise',
  'music',
  'babble',
  'equalizer',
  'bandLimit',
] as const;

export type Effect = (typeof EFFECTS)[number];

export const augment = section({
  speeds: z
    .array(z.number().min(0.5).max(2))
    .min(1)
    .default([1])
    .describe('The speeds at which clips are played, by resampling.'),
  speedsAreSpeakers: z
    .boolean()
    .default(true)
    .describe('Counts each speed of a speaker as a new speaker.'),
  oneOf: z
    .boolean()
    .default(false)
    .describe(
      'Gives a crop at most one of the effects that have a probability. Otherwise each is drawn by itself, and they stack.',
    ),
  rooms: section({
    probability: fraction.default(0).describe('The share of crops that get it.'),
    folder: z
      .string()
      .nullable()
      .default(null)
      .describe('A folder of impulse responses. Without one, they are simulated.'),
    decaySeconds: range
      .refine(([low]) => low >= 0.05, 'the reverberation time must be at least 0.05 s')
      .default(NEAR_ROOMS.decaySeconds)
      .describe('The lowest and highest reverberation time (RT60) of a simulated room.'),
    directDecibels: range
      .refine((ends) => ends.every((end) => Math.abs(end) <= 60), 'must be from -60 to 60')
      .default(NEAR_ROOMS.directDecibels)
      .describe('The lowest and highest direct-to-reverberant ratio of a simulated room.'),
    onDevice: z
      .boolean()
      .default(false)
      .describe(
        'Convolves in the training step, after all other effects, and not on the loader threads. For a GPU that waits for data.',
      ),
  })
    .prefault({})
    .describe('Reverberation.'),
  noise: background(5, 25).describe('Background noise.'),
  music: background(5, 20).describe('Background music.'),
  babble: section({
    probability: fraction.default(0).describe('The share of crops that get it.'),
    snrDecibels: range.default([13, 25]).describe('The lowest and highest signal-to-noise ratio.'),
    speakers: count.max(20).default(3).describe('How many recordings are heard at once.'),
    folder: z
      .string()
      .nullable()
      .default(null)
      .describe('A folder of speech. Without one, other training clips are taken.'),
  })
    .prefault({})
    .describe('Other voices in the background.'),
  equalizer: section({
    probability: fraction.default(0).describe('The share of crops that get it.'),
    decibels: positive.max(40).default(6).describe('The greatest height of a bump or dip.'),
  })
    .prefault({})
    .describe('Three random bumps or dips in the spectrum, as microphones have.'),
  bandLimit: section({
    probability: fraction.default(0).describe('The share of crops that get it.'),
  })
    .prefault({})
    .describe('A low-pass filter somewhere from 3.2 to 7 kHz.'),
  codec: section({
    probability: fraction.default(0).describe('The share of crops that get it.'),
    names: z
      .array(z.enum(CODEC_NAMES))
      .min(1)
      .default([...CODEC_NAMES])
      .describe('The codecs to draw from.'),
  })
    .prefault({})
    .describe('A round trip through a codec. All but `ulaw` and `alaw` need ffmpeg.'),
  microphone: section({
    probability: fraction.default(0).describe('The share of crops that get it.'),
    names: z
      .array(z.enum(MICROPHONE_NAMES))
      .min(1)
      .default(MICROPHONE_NAMES)
      .describe('The microphones to draw from.'),
  })
    .prefault({})
    .describe('The frequency response of a simulated microphone.'),
  playback: section({
    probability: fraction.default(0).describe('The share of crops that get it.'),
  })
    .prefault({})
    .describe(
      'Codec, loudspeaker, room, microphone and noise in turn, each drawn from its own settings.',
    ),
  dither: nonNegative
    .max(100)
    .default(0)
    .describe(
      'The standard deviation of Gaussian noise on every crop, in steps of 16-bit audio. Kaldi has 1.',
    ),
  timeMasks: masks.describe('Masks over ranges of frames (SpecAugment).'),
  frequencyMasks: masks.describe('Masks over ranges of features (SpecAugment).'),
})
  .refine(
    // The tolerance is for the rounding of a sum such as 0.1 + 0.2 + 0.7.
    (all) => !all.oneOf || EFFECTS.reduce((sum, name) => sum + all[name].probability, 0) < 1 + 1e-9,
    'with oneOf, the probabilities must not add up to more than 1',
  )
  .prefault({})
  .describe('Changes to the training audio. All are off by default.');
