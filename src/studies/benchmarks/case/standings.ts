// Results to compare a model with: the published leaderboard, and result files.
import { z } from 'zod';
import { checkVersion } from '../../../core/errors.js';
import { CLEAN_PROTOCOL } from '../../../corpus/generate/degrade/protocols.js';
import { fraction, validate } from '../../../formats/text/settings.js';
import { readJson } from '../../../formats/text/text.js';
import { type Standing, summarise } from './summary.js';

export const RESULT_VERSION = 1;

const CATEGORIES = ['clean', 'codec', 'mic', 'noise', 'reverb', 'playback'];

/** CASE 1.0.0 (gittb/case-benchmark), in per cent: absolute, degradation, then each category. */
const PUBLISHED = {
  'WeSpeaker ResNet34': [3.01, 2.43, 0.58, 1.73, 0.59, 0.73, 5.88, 8.57],
  'SpeechBrain ECAPA-TDNN': [3.05, 2.49, 0.56, 1.76, 0.72, 0.88, 4.98, 9.37],
  'CASE HF v2-512': [3.53, 2.31, 1.22, 1.69, 1.23, 1.35, 6.56, 9.1],
  'NeMo TitaNet-L': [4.05, 3.39, 0.66, 1.61, 0.6, 0.76, 8.06, 12.61],
  'pyannote Embedding': [4.47, 2.79, 1.68, 4.23, 1.76, 1.99, 5.94, 11.22],
  Resemblyzer: [10.49, 5.65, 4.84, 6.96, 5.39, 5.98, 18.49, 21.27],
};

export const LEADERBOARD: Standing[] = Object.entries(PUBLISHED).map(([name, percents]) => {
  const [absolute, degradation, ...eers] = percents.map((value) => value / 100);
  return {
    model_name: name,
    clean_eer: eers[0],
    absolute_eer: absolute,
    degradation_factor: degradation,
    category_breakdown: Object.fromEntries(CATEGORIES.map((category, i) => [category, eers[i]])),
  };
});

/** What a submission, the official evaluator's output and a published result have in common. */
const schema = z.object({
  model_name: z.string(),
  config: z.object({ benchmark_dir: z.string().nullish() }).nullish(),
  protocol_results: z
    .record(z.string().regex(/^[^_]+_[^_]/), z.object({ eer: fraction }))
    .refine((results) => CLEAN_PROTOCOL in results, `${CLEAN_PROTOCOL} is missing`),
});

export interface StoredResult extends Standing {
  protocols: string[];
  folder?: string;
}

/** Reads a result in any of the benchmark's three formats, and recomputes its summary. */
export function readResult(file: string): StoredResult {
  const content = readJson(file) as { version?: unknown } | null;
  if (typeof content?.version === 'number') checkVersion(file, content.version, RESULT_VERSION);
  const { model_name, config, protocol_results: results } = validate(schema, content, file);
  const folder = config?.benchmark_dir ?? undefined;
  return { model_name, folder, protocols: Object.keys(results), ...summarise(results) };
}
