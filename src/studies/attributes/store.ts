// The folder that `attributes fit` writes.
import path from 'node:path';
import { z } from 'zod';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { listFolder, writeJson } from '../../host/files.js';
import { readSafetensors, writeSafetensors } from '../../formats/tensors/safetensors.js';
import { positive, fraction, validate } from '../../formats/text/settings.js';
import { readVersioned } from '../../formats/text/versioned.js';
import { checkWeights } from '../../models/weights.js';
import { writeParameters } from './exchange.js';
import type { Encoder, Extractor } from './extractor.js';
import { FORMULAS } from './ratios.js';

/** The version of attributes.json, and of the results that the other commands write. */
export const ATTRIBUTES_VERSION = 1;

export const FILES = {
  description: 'attributes.json',
  encoder: 'encoder.safetensors',
  vectors: 'BAvectors.txt',
  typicality: 'typ.txt',
  dropout: 'dout.txt',
};

const numbers = z.array(z.number());

const scorer = z.object({
  dropIn: positive.lt(1),
  calibration: z.object({ scale: z.number(), offset: z.number() }).optional(),
  fusion: z.object({ cost: positive, weights: numbers, offset: z.number() }).optional(),
});

const schema = z
  .object({
    /** Absent if the attributes came from a file of vectors. */
    extractor: z
      .discriminatedUnion('source', [
        z.object({ source: z.literal('softplus'), threshold: z.number() }),
        z.object({ source: z.literal('autoencoder') }),
      ])
      .optional(),
    /**
     * `probe` is the model's embedding of a fixed sound, which identifies the model. `vad` says
     * that only speech was embedded.
     */
    model: z
      .object({ location: z.string(), probe: numbers, vad: z.boolean().optional() })
      .optional(),
    dataset: z
      .object({
        name: z.string(),
        location: z.string(),
        splitSeed: z.int(),
        layout: z.string().optional(),
        layoutOptions: z.record(z.string(), z.unknown()).optional(),
      })
      .optional(),
    /** The formula that did better on the validation trials. */
    formula: z.enum(FORMULAS),
    scorers: z.object({ dna: scorer, speech: scorer }),
    kept: z.array(z.int().nonnegative()).min(1),
    typicality: z.array(fraction),
    dropout: z.array(fraction),
  })
  .refine(
    ({ kept, typicality, dropout, scorers }) =>
      typicality.length === dropout.length &&
      kept.every((i) => typicality[i] > 0) &&
      Object.values(scorers).every(
        ({ fusion }) => !fusion || fusion.weights.length === kept.length,
      ),
    'damaged: its lists do not fit each other',
  );

export type Fitted = Omit<z.output<typeof schema>, 'extractor'> & { extractor?: Extractor };

/** The description is written last, so a folder that has one is complete. */
export function writeFitted(folder: string, { extractor, ...rest }: Fitted): void {
  const at = (name: keyof typeof FILES): string => path.join(folder, FILES[name]);
  if (extractor?.source === 'autoencoder')
    writeSafetensors(at('encoder'), { tensors: extractor.encoder, metadata: {} });
  writeParameters(at('typicality'), at('dropout'), rest);
  writeJson(at('description'), {
    version: ATTRIBUTES_VERSION,
    extractor: extractor && { ...extractor, encoder: undefined },
    ...rest,
  });
}

export const DEFAULT_FOLDER = 'attributes';

/** Each fit without `--out` takes the next of attributes, attributes-2 and so on. */
function newestFolder(): string {
  const numberOf = (name: string): number => Number(name.split('-')[1] ?? 1);
  const newest = listFolder('.')
    .folders.filter((name) => new RegExp(`^${DEFAULT_FOLDER}(-\\d+)?$`).test(name))
    .sort((a, b) => numberOf(b) - numberOf(a))[0];
  if (newest) note(`using the newest attributes: ${newest}`);
  return newest ?? DEFAULT_FOLDER;
}

export function readFitted(folder = newestFolder()): Fitted {
  const file = path.join(folder, FILES.description);
  const content = readVersioned(file, ATTRIBUTES_VERSION);
  if (!content)
    throw new InputError(
      `${folder}: has no ${FILES.description}; fit attributes first (see: voxmetric attributes fit --help)`,
    );
  const { extractor, ...rest } = validate(schema, content, file);
  if (extractor?.source !== 'autoencoder') return { ...rest, extractor };
  const weights = path.join(folder, FILES.encoder);
  const { tensors } = readSafetensors(weights);
  const [size, inputs] = [rest.typicality.length, rest.model?.probe.length ?? 0];
  const specs = Object.entries({
    'hidden.weight': [size, inputs],
    'hidden.bias': [size],
    'code.weight': [size, size],
    'code.bias': [size],
  }).map(([name, shape]) => ({ name, shape, init: { constant: 0 } }));
  checkWeights(specs, tensors, weights);
  return { ...rest, extractor: { source: 'autoencoder', encoder: tensors as Encoder } };
}
