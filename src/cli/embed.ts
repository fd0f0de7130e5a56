import path from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { ListenOptions } from '../inference/recording.js';
import type { Analysis } from '../inference/speaker-model.js';
import type { ModelChoice } from '../runs/choose-model.js';
import { addCommand, addModelFlags, print } from './flags.js';
import { addPartFlags, type PartFlags, withinFlags } from './speech-flags.js';

type Flags = ModelChoice & ListenOptions & PartFlags & { out?: string; json?: boolean };
type Entry = { path: string; vector: number[] } & Omit<Analysis, 'embedding'>;

export function addEmbed(program: Command): void {
  const command = addCommand(
    program,
    'embed <files...>',
    'turn recordings into vectors of unit length',
  ).option('--out <file>', 'write them to a .json, .csv or .npy file');
  addModelFlags(addPartFlags(command, 'each file')).action(
    async (files: string[], flags: Flags) => {
      const { loadModel } = await import('../inference/speaker-model.js');
      const { embeddingWriter } = await import('../inference/embedding-file.js');
      const { isLogged } = await import('../inference/warnings.js');
      const write = flags.out === undefined ? undefined : embeddingWriter(flags.out);
      const model = await loadModel(flags);
      const embeddings: Entry[] = [];
      const faults: string[] = [];
      for (const file of files) {
        try {
          const { embedding, ...found } = await model.analyse(
            await withinFlags(file, flags),
            flags,
          );
          embeddings.push({ path: file, vector: Array.from(embedding), ...found });
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          faults.push(error.message);
        }
      }
      if (faults.length > 0) throw new InputError(faults.join('\n'));
      write?.(embeddings);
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
