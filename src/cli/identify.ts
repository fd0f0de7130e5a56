import type { Command } from 'commander';
import type { Identification, IdentifyOptions } from '../inference/identification/identify.js';
import { cloningNote } from '../inference/warnings.js';
import { addCommand, positiveInt, print } from './flags.js';
import {
  addGalleryFlags,
  addIdentificationFlags,
  type GalleryFlags,
  loadGalleryModel,
} from './gallery-flags.js';
import {
  addDetectorFlag,
  addPartFlags,
  cloningLines,
  type PartFlags,
  warningLines,
  withTimeRange,
} from './speech-flags.js';

const MAX_SHOWN = 3;

function describe(
  { speaker, inconclusive, candidates }: Identification,
  shown = MAX_SHOWN,
): string {
  const [best] = candidates;
  const nobody =
    best.verdict === 'likely deepfake' ? 'nobody known: likely deepfake' : 'nobody known';
  return [
    speaker ?? (inconclusive ? 'inconclusive' : nobody),
    ...(best.channel ? [`on channel ${best.channel}`] : []),
    ...candidates
      .slice(0, shown)
      .map(
        ({ speaker, score, threshold }) =>
          `${speaker}: score ${score.toFixed(4)} (threshold ${threshold.toFixed(4)})`,
      ),
    ...warningLines(best),
    ...cloningLines(best),
  ].join('\n  ');
}

export function addIdentify(program: Command): void {
  const command = addCommand(
    program,
    'identify <file>',
    'which of the people in a gallery is this, if any?',
  ).option('--top <n>', 'how many candidates to give (default: 3, and 10 in JSON)', positiveInt);
  addGalleryFlags(
    addIdentificationFlags(addPartFlags(addDetectorFlag(command), 'the file')),
  ).action(async (file: string, flags: GalleryFlags & IdentifyOptions & PartFlags) => {
    const model = await loadGalleryModel(flags);
    const result = await model.identify(flags.gallery, await withTimeRange(file, flags), flags);
    print(
      flags,
      { ...result, note: cloningNote(result.cloningChecked), model: model.location },
      describe(result, flags.top),
    );
  });
}
