import { availableParallelism } from 'node:os';
import path from 'node:path';
import type { Command } from 'commander';
import { warn } from '../core/log.js';
import type { ListenOptions } from '../inference/recording.js';
import type { EngineOptions } from '../runtime/session.js';
import type { ModelChoice } from '../store/choose-model.js';
import { addCommand, addModelFlags, print } from './flags.js';
import { addPartFlags, mapFiles, type PartFlags } from './speech-flags.js';

type Flags = ModelChoice &
  EngineOptions &
  ListenOptions &
  PartFlags & { out?: string; json?: boolean };

/** For fewer, loading more copies of the model takes longer than it saves. */
const MANY_FILES = 16;

export function addEmbed(program: Command): void {
  const command = addCommand(
    program,
    'embed <files...>',
    'turn recordings into vectors of unit length',
  ).option('--out <file>', 'write them to a .json, .csv or .npy file');
  addModelFlags(addPartFlags(command, 'each file')).action(
    async (files: string[], flags: Flags) => {
      const { loadModel } = await import('../node/load-model.js');
      const { embeddingWriter } = await import('../store/embedding-file.js');
      const { nameOfModel } = await import('../store/choose-model.js');
      const { isLogged } = await import('../inference/warnings.js');
      const write = flags.out === undefined ? undefined : embeddingWriter(flags.out);
      const forCorpus = files.length >= MANY_FILES && (flags.device ?? 'cpu') === 'cpu';
      const model = await loadModel({ ...flags, forCorpus });
      const atOnce = forCorpus ? (flags.threads ?? availableParallelism()) + 1 : 1;
      const embeddings = await mapFiles(
        files,
        flags,
        async (audio) => {
          const { embedding, ...found } = await model.analyse(audio, flags);
          return { vector: Array.from(embedding), ...found };
        },
        atOnce,
      );
      write?.(embeddings, nameOfModel(model.location) ?? path.resolve(model.location));
      const warnings = embeddings.flatMap((each) => each.warnings);
      for (const { code, message } of warnings) if (!isLogged(code)) warn(message);
      const text = flags.out
        ? `Wrote ${embeddings.length} embeddings to ${path.resolve(flags.out)}`
        : embeddings
            .map(({ path, vector }) => `${path}\t${vector.map((x) => x.toFixed(6)).join(' ')}`)
            .join('\n');
      print(flags, { embeddings, warnings, model: model.location }, text);
    },
  );
}
