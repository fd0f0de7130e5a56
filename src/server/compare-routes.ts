// The routes that need no gallery.
import { z } from 'zod';
import {
  channelsOf,
  compare,
  type EmbeddedSpeaker,
  type Verification,
  type VerifyOptions,
} from '../inference/compare.js';
import { requireChannel } from '../inference/embedder.js';
import type { Segment } from '../inference/recording.js';
import { cloningNote } from '../inference/warnings.js';
import type { Form } from './form.js';
import {
  type Call,
  decimal,
  defineRoute,
  listenFields,
  segments,
  type Service,
  warnings,
} from './route.js';

const comparison = {
  files: {
    reference: { description: 'Recordings of the known speaker.', many: true },
    question: { description: 'Recordings in question. Each is judged alone.', many: true },
  } as const,
  fields: listenFields.extend({
    threshold: z
      .union(
        [z.enum(['eer', 'minDcf', 'clones']), decimal],
        'must be a number, eer, minDcf or clones',
      )
      .optional()
      .describe("A score, or the name of one of the model's thresholds."),
  }),
};

export const ONE_FILE = { audio: { description: 'The recording.' } };

export const verification = z.looseObject({
  verdict: z.enum(['same speaker', 'different speaker', 'likely deepfake', 'inconclusive']),
  accept: z.boolean(),
  inconclusive: z.boolean(),
  score: z.number(),
  threshold: z.number(),
  llr: z.number(),
  llrBound: z.enum(['lower', 'upper']).nullable(),
  cloningChecked: z.boolean(),
  speechSeconds: z.number(),
  stretches: segments,
  warnings,
});

const withSpeech = verification.extend({
  speech: z
    .object({ references: z.array(segments), question: segments })
    .describe('The speech that was used.'),
});

export type Verified = Verification & { speech: { references: Segment[][]; question: Segment[] } };

const speechOf = (side: EmbeddedSpeaker, channel?: number): Segment[][] =>
  (channelsOf(side).find((each) => each.channel === channel) ?? side).recordings.map(
    (each) => (each as { segments?: Segment[] }).segments ?? [],
  );

async function verifyEach(
  service: Service,
  { reference, question, fields }: Form<keyof typeof comparison.files, typeof comparison.fields>,
  call: Call,
): Promise<Verified[]> {
  const embedder = service.embedder.forCall(call);
  const options = embedder.decisionOptions({ ...fields, ...call });
  const references = reference.map(({ bytes }) => bytes);
  const sides = [await embedder.embed(references, 'reference', options)];
  for (const { bytes } of question) sides.push(await embedder.embed(bytes, 'question', options));
  requireChannel(sides, options);
  const [enrolment, ...questions] = sides;
  return questions.map((questioned) => {
    const result = compare(embedder.model.card, enrolment, questioned, options);
    const references = speechOf(enrolment, result.referenceChannel);
    return { ...result, speech: { references, question: speechOf(questioned, result.channel)[0] } };
  });
}

export const COMPARE_ROUTES = [
  defineRoute({
    path: '/v1/verify',
    summary: 'Is the question the person in the reference, someone else, or a deepfake?',
    form: comparison,
    answer: z.union([
      withSpeech,
      z.looseObject({ results: z.array(withSpeech.extend({ path: z.string() })) }),
    ]),
    async run(service, form, call) {
      const results = await verifyEach(service, form, call);
      const named = results.map((each, i) => ({ path: form.question[i].name, ...each }));
      return {
        ...(named.length === 1 ? named[0] : { results: named }),
        note: cloningNote(results.every(({ cloningChecked }) => cloningChecked)),
        model: service.modelName,
      };
    },
  }),
  defineRoute({
    path: '/v1/report',
    summary: 'The same comparison, as a case report',
    form: comparison,
    answer: z.string(),
    async run(service, form, call) {
      const { embedder, modelName, detector } = service;
      const results = await verifyEach(service, form, call);
      const options = { ...embedder.decisionOptions<VerifyOptions>(form.fields), detector };
      const { vad, ...given } = options;
      const flags = Object.entries({ model: modelName, ...given }).flatMap(([flag, value]) =>
        value === undefined ? [] : [`--${flag}`, String(value)],
      );
      const files = (['reference', 'question'] as const).flatMap((side) => [
        `--${side}`,
        ...form[side].map(({ name }) => name.replace(/^-/, './-')),
      ]);
      return (await import('../node/case-report.js')).caseReport(embedder.model, {
        references: form.reference,
        questions: form.question.map((file, i) => ({ ...file, result: results[i] })),
        options,
        command: ['voxmetric', 'infer', ...flags, ...(vad === false ? ['--no-vad'] : []), ...files],
      });
    },
  }),
  defineRoute({
    path: '/v1/embed',
    summary: "A recording's embedding",
    form: { files: ONE_FILE, fields: listenFields },
    answer: z.looseObject({
      vector: z.array(z.number()),
      speechSeconds: z.number(),
      segments,
      warnings,
    }),
    async run({ model }, { audio, fields }, call) {
      const { embedding, ...rest } = await model.analyse(audio[0].bytes, { ...fields, ...call });
      return { vector: Array.from(embedding), ...rest };
    },
  }),
  defineRoute({
    path: '/v1/detect',
    summary: 'Is the recording a fake? It needs a spoof head or --detector',
    form: { files: ONE_FILE, fields: listenFields },
    answer: z.looseObject({
      fake: z.boolean(),
      inconclusive: z.boolean(),
      spoofScore: z.number(),
      genuineLlr: z.number().nullable(),
      stretches: segments,
      warnings,
    }),
    run: ({ model }, { audio, fields }, call) =>
      model.detect(audio[0].bytes, { ...fields, ...call }),
  }),
];
