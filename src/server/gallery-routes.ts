// The routes that read or change the gallery.
import fs from 'node:fs';
import { z } from 'zod';
import { InputError } from '../core/errors.js';
import { cloningNote } from '../inference/warnings.js';
import { listGallery, removeFromGallery } from '../store/gallery-file.js';
import { ONE_FILE, verification } from './compare-routes.js';
import { decimal, defineRoute, listenFields, warnings } from './route.js';

const name = z.string('is missing').describe("The person's name.");

const listing = z.looseObject({
  people: z.array(z.object({ name: z.string(), recordings: z.int(), speechSeconds: z.number() })),
});

const identification = z.looseObject({
  speaker: z.string().nullable(),
  inconclusive: z.boolean(),
  fake: z.boolean(),
  cloningChecked: z.boolean(),
  candidates: z.array(verification.extend({ speaker: z.string() })),
  warnings,
});

const stream = z.string('is missing').describe('What /v1/live/start answered.');

export const GALLERY_ROUTES = [
  defineRoute({
    path: '/v1/enrol',
    summary: "Add a person's recordings to the gallery",
    form: {
      files: { audio: { description: 'Recordings of that person alone.', many: true } },
      fields: listenFields.extend({ name }),
    },
    answer: z.object({
      enrolled: z.array(z.object({ name: z.string(), added: z.int(), recordings: z.int() })),
      people: z.int(),
      warnings,
    }),
    run: ({ model, gallery }, { audio, fields: { name, ...listen } }, call) =>
      model.addToGallery(
        gallery,
        { [name]: audio.map(({ bytes }) => bytes) },
        { ...listen, ...call },
      ),
  }),
  defineRoute({
    path: '/v1/identify',
    summary: 'Which of the people in the gallery is this, if any?',
    form: {
      files: ONE_FILE,
      fields: listenFields.extend({
        strangerRate: decimal.optional().describe('The share of strangers that may get a name.'),
      }),
    },
    answer: identification,
    async run({ model, gallery }, { audio, fields }, call) {
      const result = await model.identify(gallery, audio[0].bytes, { ...fields, ...call });
      return { ...result, note: cloningNote(result.cloningChecked) };
    },
  }),
  defineRoute({
    path: '/v1/people',
    summary: 'Who is in the gallery?',
    answer: listing,
    run: async ({ gallery }) => ({
      people: fs.existsSync(gallery) ? listGallery(gallery).people : [],
    }),
  }),
  defineRoute({
    path: '/v1/remove',
    summary: 'Take a person out of the gallery',
    form: { files: {}, fields: z.object({ name }) },
    answer: listing,
    run: async ({ gallery }, { fields }) => ({
      people: (await removeFromGallery(gallery, [fields.name])).people,
    }),
  }),
  defineRoute({
    path: '/v1/live/start',
    summary: 'Start to follow who speaks in live audio',
    form: {
      files: {},
      fields: z.object({ sampleRate: decimal.describe('Of the samples to come.') }),
    },
    answer: z.object({ stream: z.string() }),
    run: async ({ streams }, { fields }) => ({ stream: await streams.start(fields.sampleRate) }),
  }),
  defineRoute({
    path: '/v1/live/push',
    summary: 'Add samples, and get the events since the last call',
    form: {
      files: { samples: { description: 'Mono, as 16-bit little-endian integers with no header.' } },
      fields: z.object({ stream }),
    },
    answer: z.object({
      events: z.array(
        z.looseObject({
          type: z.enum(['speech-start', 'speech-end', 'result']),
          time: z.number(),
          result: identification.optional(),
        }),
      ),
    }),
    async run({ streams }, { samples: [{ bytes }], fields }, { maxSeconds }) {
      if (bytes.length % 2)
        throw new InputError('samples: has an odd number of bytes', 'bad-audio');
      const samples = new Int16Array(new Uint8Array(bytes).buffer);
      return { events: await streams.push(fields.stream, samples, maxSeconds) };
    },
  }),
  defineRoute({
    path: '/v1/live/stop',
    summary: 'End live audio',
    form: { files: {}, fields: z.object({ stream }) },
    answer: z.object({}),
    run: async ({ streams }, { fields }) => (streams.stop(fields.stream), {}),
  }),
];
