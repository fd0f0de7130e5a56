import { availableParallelism } from 'node:os';
import path from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { DatasetOptions } from '../corpus/dataset.js';
import type { ListenOptions } from '../inference/recording.js';
import type { EngineOptions } from '../runtime/session.js';
import type { ModelChoice } from '../store/choose-model.js';
import { addCommand, addDataFlags, addModelFlags, limitsOf, print } from './flags.js';
import { addFileFlags, expandFolders, type FileFlags, isBad, mapFiles } from './speech-flags.js';

type Flags = ModelChoice &
  Partial<DatasetOptions> &
  EngineOptions &
  ListenOptions &
  FileFlags & { out?: string; json?: boolean };

/** For fewer, loading more copies of the model takes longer than it saves. */
const MANY_FILES = 16;

/** The clips of every split, fakes included, with what the data set says of each. */
async function clipsOfDataset({ dataset, ...flags }: Flags): Promise<{ path: string }[]> {
  if (dataset === undefined) throw new InputError('give files, a folder or --dataset');
  const { locateDataset, readDataset } = await import('../corpus/dataset.js');
  const { clipKey, SPLITS } = await import('../corpus/manifest.js');
  const { limitManifest } = await import('../corpus/splits.js');
  const manifest = readDataset(locateDataset({ ...flags, dataset }), { holdsOut: false });
  const { clips, fakes } = limitManifest(manifest, limitsOf(flags));
  return SPLITS.flatMap((split) => clips[split].concat(fakes[split])).map((clip) => ({
    path: clipKey(clip),
    id: clip.utterance,
    speaker: clip.speaker,
    method: clip.fake?.method,
  }));
}

async function embed(names: string[], flags: Flags): Promise<void> {
  const { loadModel } = await import('../node/load-model.js');
  const { embeddingWriter } = await import('../store/embedding-file.js');
  const { nameOfModel } = await import('../store/choose-model.js');
  const { isLogged } = await import('../inference/warnings.js');
  const write = flags.out === undefined ? undefined : embeddingWriter(flags.out);
  const clips = names.length === 0 ? await clipsOfDataset(flags) : undefined;
  const files = clips?.map((clip) => clip.path) ?? (await expandFolders(names));
  const forCorpus = files.length >= MANY_FILES && (flags.device ?? 'cpu') === 'cpu';
  // A data set that is embedded need not be the one that the model was trained on.
  const model = await loadModel({ ...flags, ...(clips && { dataset: undefined }), forCorpus });
  const atOnce = forCorpus ? (flags.threads ?? availableParallelism()) + 1 : 1;
  const rows = await mapFiles(
    files,
    flags,
    async (audio) => {
      const { embedding, ...found } = await model.analyse(audio, flags);
      return { vector: Array.from(embedding), ...found };
    },
    atOnce,
  );
  const embeddings = rows.map((row, i) => ({ ...clips?.[i], ...row }));
  write?.(embeddings, nameOfModel(model.location) ?? path.resolve(model.location));
  const warnings = rows.flatMap((row) => (isBad(row) ? [] : row.warnings));
  for (const { code, message } of warnings) if (!isLogged(code)) warn(message);
  const bad = rows.filter(isBad);
  const lines = flags.out
    ? [
        ...bad.map(({ error }) => `error: ${error}`),
        `Wrote ${rows.length - bad.length} embeddings to ${path.resolve(flags.out)}`,
      ]
    : rows.map(
        (row) =>
          `${row.path}\t${isBad(row) ? `error: ${row.error}` : row.vector.map((x) => x.toFixed(6)).join(' ')}`,
      );
  print(flags, { embeddings, warnings, model: model.location }, lines.join('\n'));
}

export function addEmbed(program: Command): void {
  const command = addCommand(
    program,
    'embed [files...]',
    'turn recordings, a folder or a --dataset into vectors of unit length',
  ).option('--out <file>', 'write them to a .json, .csv or .npy file');
  addDataFlags(addModelFlags(addFileFlags(command, 'each file'))).action(embed);
}
