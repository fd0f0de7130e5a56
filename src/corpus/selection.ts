// Rebuilds, from the public corpus, the selection of LibriSpeech that the docs' figures are measured on.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { convertAll, ffmpegEncoders } from '../host/audio/ffmpeg.js';
import { abridged } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { progressBar } from '../core/log.js';
import { readCsv } from '../formats/text/csv.js';
import { readText } from '../formats/text/text.js';
import { readBytes, writeAtomically } from '../host/files.js';
import { requireReplaceable } from '../host/outputs.js';
import { defaultDataRoot } from './dataset.js';
import { downloadCorpus } from './download.js';

const TRIAL_LISTS = ['trials-valid.txt', 'trials-test.txt'];
const LISTS = fileURLToPath(new URL('../../lists/librispeech', import.meta.url));
const FOLDERS: Record<string, string> = {
  train: 'train-mini',
  valid: 'dev-mini',
  test: 'test-mini',
};

/** The figures come from training on Opus, so the training clips are encoded the same way. */
const OPUS = ['-c:a', 'libopus', '-b:a', '30k', '-f', 'ogg'];
const BATCH_SIZE = 48;

export interface SelectionOptions {
  /** Where the public corpus is, or is downloaded to, as `LibriSpeech/`. */
  dataRoot?: string;
  mirror?: string;
  out: string;
}

export async function buildSelection(
  { dataRoot = defaultDataRoot(), mirror, out }: SelectionOptions,
  lists = LISTS,
): Promise<{ location: string; clips: number }> {
  if (!ffmpegEncoders()?.includes('libopus'))
    throw new InputError(
      'the training clips are coded as Opus, which needs an ffmpeg with libopus on the PATH',
    );
  const location = path.resolve(out);
  if (location === path.resolve(dataRoot, 'LibriSpeech'))
    throw new InputError(`${out}: is the public corpus; choose another --out`);
  for (const list of TRIAL_LISTS)
    requireReplaceable(path.join(location, list), /^[01]( \S+\/[\d-]+\.flac){2}\n/);
  const { rows } = readCsv(path.join(lists, 'clips.csv'));
  const downloaded = await downloadCorpus({
    dataRoot,
    mirror,
    parts: [...new Set(rows.map(({ part }) => part))],
  });
  const clips = rows.map(({ split, part, id }) => {
    const stem = [...id.split('-').slice(0, 2), id].join('/');
    const isCoded = split === 'train';
    return {
      id,
      isCoded,
      source: path.join(downloaded.location, part, `${stem}.flac`),
      name: `${FOLDERS[split]}/${stem}.${isCoded ? 'opus' : 'flac'}`,
    };
  });
  const missing = clips.map(({ source }) => source).filter((file) => !fs.existsSync(file));
  if (missing.length > 0) throw new InputError(`the public corpus lacks ${abridged(missing, 3)}`);

  const pending = clips.filter(({ name }) => !fs.existsSync(path.join(location, name)));
  const show = progressBar('copying', pending.length);
  for (let start = 0; start < pending.length; start += BATCH_SIZE) {
    const batch = pending.slice(start, start + BATCH_SIZE);
    const encoded = convertAll(
      batch
        .filter(({ isCoded }) => isCoded)
        .map(({ source }) => ({ bytes: readBytes(source), from: ['-f', 'flac'], to: OPUS })),
    );
    for (const { isCoded, source, name } of batch)
      writeAtomically(
        path.join(location, name),
        isCoded ? (encoded.shift() as Uint8Array) : readBytes(source),
      );
    show(start + batch.length);
  }
  const names = new Map(clips.map(({ id, name }) => [id, name]));
  for (const list of TRIAL_LISTS)
    writeAtomically(
      path.join(location, list),
      readText(path.join(lists, list)).replace(/\d+-\d+-\d+/g, (id) => names.get(id) ?? id),
    );
  return { location, clips: clips.length };
}
