import fs from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import { percent } from '../core/log.js';
import { addCommand, list, print } from './flags.js';

interface Listed {
  name: string;
  description: string;
  bytes: number;
  licence: string;
  source: string;
  /** On the LibriSpeech test trials; null if it is no speaker model, or its real weights are untested. */
  eer: number | null;
  downloaded: boolean;
}

async function listModels(): Promise<Listed[]> {
  const { downloadUrl, CATALOGUE, DETECTORS, isDownloaded, SEGMENTATION, SEGMENTATION_COPY } =
    await import('../store/catalogue.js');
  const others = [
    ...DETECTORS,
    [SEGMENTATION, SEGMENTATION_COPY].find(isDownloaded) ?? SEGMENTATION,
  ];
  const { BUNDLED } = await import('../store/bundled.js');
  return [
    ...BUNDLED.map(({ name, description, folder, eer }) => ({
      name,
      description,
      bytes: fs.statSync(path.join(folder, 'model.onnx')).size,
      licence: 'MIT',
      source: 'bundled',
      eer,
      downloaded: true,
    })),
    ...[...CATALOGUE, ...others.map((each) => ({ ...each, eer: undefined }))].map((model) => {
      const { name, description, bytes, licence, eer = null } = model;
      return {
        name,
        description,
        bytes,
        licence,
        source: downloadUrl(model),
        eer,
        downloaded: isDownloaded(model),
      };
    }),
  ];
}

const describe = ({ name, description, bytes, licence, source, eer, downloaded }: Listed): string =>
  [
    `${name}: ${description}`,
    `${Math.round(bytes / 1e6)} MB, ${licence}, ${downloaded ? 'downloaded' : 'not downloaded'}`,
    ...(eer === null ? [] : [`${percent(eer)} EER on LibriSpeech`]),
    ...(eer === null && !name.startsWith('segmentation')
      ? ['untested with its real weights; no thresholds']
      : []),
    source,
  ].join('\n  ');

export function addModels(program: Command): void {
  addCommand(
    program,
    'models',
    'list the models that --model, --init, --detector and --segmentation know by name',
  )
    .option('--download <names...>', 'fetch these now, for use offline', list)
    .action(async (flags: { download?: string[]; json?: boolean }) => {
      const { fetchDetector, fetchModel } = await import('../node/fetch-model.js');
      const { DETECTORS, SEGMENTATION } = await import('../store/catalogue.js');
      const names = (await listModels()).map(({ name }) => name);
      for (const name of flags.download ?? []) {
        if (!names.includes(name))
          throw new InputError(`unknown model "${name}"; choose from: ${names.join(', ')}`);
        const detector = DETECTORS.find((each) => each.name === name);
        if (name === SEGMENTATION.name)
          await (await import('../node/load-segmentation.js')).fetchSegmentation();
        else await (detector ? fetchDetector(detector) : fetchModel(name));
      }
      const models = await listModels();
      print(flags, { models }, models.map(describe).join('\n'));
    });
}
