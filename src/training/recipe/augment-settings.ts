// The `augment` section of a recipe.
import { z } from 'zod';
import { CODEC_NAMES } from '../../audio/augment/codec-names.js';
import { NEAR_ROOMS } from '../../audio/augment/simulate.js';
import { MICROPHONE_NAMES } from '../../audio/augment/transducers.js';
import { count, positive, section, fraction } from '../../formats/text/settings.js';

const range = z
  .tuple([z.number(), z.number()])
  .refine(([low, high]) => low <= high, 'the lower end must come first');

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- zod infers it
const background = (low: number, high: number) =>
  section({
    probability: fraction.default(0),
    snrDecibels: range.default([low, high]),
    folder: z.string().nullable().default(null),
  }).prefault({});

const masks = section({
  count: z.int().nonnegative().default(0),
  width: count.default(10),
}).prefault({});

export const augment = section({
  speeds: z.array(z.number().min(0.5).max(2)).min(1).default([1]),
  speedsAreSpeakers: z.boolean().default(true),
  rooms: section({
    probability: fraction.default(0),
    folder: z.string().nullable().default(null),
    decaySeconds: range
      .refine(([low]) => low >= 0.05, 'the reverberation time must be at least 0.05 s')
      .default(NEAR_ROOMS.decaySeconds),
    directDecibels: range
      .refine((ends) => ends.every((end) => Math.abs(end) <= 60), 'must be from -60 to 60')
      .default(NEAR_ROOMS.directDecibels),
  }).prefault({}),
  noise: background(5, 25),
  music: background(5, 20),
  babble: section({
    probability: fraction.default(0),
    snrDecibels: range.default([13, 25]),
  }).prefault({}),
  equalizer: section({
    probability: fraction.default(0),
    decibels: positive.max(40).default(6),
  }).prefault({}),
  bandLimit: section({ probability: fraction.default(0) }).prefault({}),
  codec: section({
    probability: fraction.default(0),
    names: z
      .array(z.enum(CODEC_NAMES))
      .min(1)
      .default([...CODEC_NAMES]),
  }).prefault({}),
  microphone: section({
    probability: fraction.default(0),
    names: z.array(z.enum(MICROPHONE_NAMES)).min(1).default(MICROPHONE_NAMES),
  }).prefault({}),
  playback: section({ probability: fraction.default(0) }).prefault({}),
  timeMasks: masks,
  frequencyMasks: masks,
}).prefault({});
