// A case report, from the results of a comparison and the bytes of its recordings.
import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import path from 'node:path';
import { isFolder, readBytes } from '../host/files.js';
import type { Verification } from '../inference/compare.js';
import type { Model } from '../inference/model.js';
import { decodePart, type ListenOptions, type Part, selectSpeech } from '../inference/recording.js';
import { casePage, type Method } from '../report/case/case-page.js';
import { type Examined, exhibit, type FileFacts, unusedExhibit } from '../report/case/exhibit.js';
import { nameOfModel } from '../store/choose-model.js';
import { RUN_FILES } from '../store/run-folder.js';
import { nodeAudio } from './audio-platform.js';

/** A file, and the part of it that was asked for. Only one that could not be read has no bytes. */
export interface CaseFile extends Part {
  name: string;
  bytes?: Uint8Array;
}

export interface Case extends Pick<Method, 'options' | 'command' | 'folder'> {
  references: CaseFile[];
  questions: (CaseFile & { result: Verification | { error: string } })[];
}

const sha256Of = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex');

const factsOf = ({ name, bytes }: CaseFile): FileFacts => ({
  name,
  ...(bytes && { sha256: sha256Of(bytes), size: bytes.length }),
});

/** Finds the speech again, just as the comparison did. `judged` is the channel that it chose. */
async function examine(file: CaseFile, options: ListenOptions, judged?: number): Promise<Examined> {
  const { name, bytes = new Uint8Array(), ...part } = file;
  const listen = { ...options, channel: judged ?? options.channel };
  const decoded = await decodePart(nodeAudio, { ...part, bytes }, listen, name);
  const speech = await selectSpeech(nodeAudio, decoded, name, {
    vad: options.vad,
    start: decoded.start,
  });
  return {
    ...decoded,
    speech,
    channel: part.channel ?? listen.channel,
    track: part.track ?? options.track,
  };
}

/** The page, which holds the recordings' speech and needs no network. */
export async function caseReport(
  { location, card, detector }: Model,
  { references, questions, ...method }: Case,
): Promise<string> {
  const { options } = method;
  const asked = [];
  for (const { result, ...file } of questions) {
    const shown =
      'error' in result
        ? unusedExhibit(factsOf(file))
        : await exhibit(
            factsOf(file),
            await examine(file, options, result.channel),
            result.stretches,
          );
    asked.push({ name: file.name, result, exhibits: [shown] });
  }
  // Each question may have been nearest to another channel of the references.
  const channels = new Set(
    questions.flatMap(({ result }) => ('error' in result ? [] : [result.referenceChannel])),
  );
  const known = [];
  for (const file of references) {
    const exhibits = [];
    for (const channel of channels.size > 0 ? [...channels].sort() : [undefined]) {
      const examined = await examine(file, options, channel);
      exhibits.push(await exhibit(factsOf(file), examined));
      if (file.channel ?? examined.speech.channels === 1) break;
    }
    known.push({ name: file.name, exhibits });
  }
  const graph = readBytes(isFolder(location) ? path.join(location, RUN_FILES.model) : location);
  const model = { name: nameOfModel(location) ?? location, sha256: sha256Of(graph), card };
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  return casePage(known, asked, { ...method, model, version, detectorSha256: detector?.sha256 });
}
