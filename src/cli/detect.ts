import type { Command } from 'commander';
import type { Detection } from '../inference/detect.js';
import type { ListenOptions } from '../inference/recording.js';
import type { ModelChoice } from '../store/choose-model.js';
import { addCommand, addModelFlags, print } from './flags.js';
import {
  addFileFlags,
  type BadFile,
  expandFolders,
  type FileFlags,
  isBad,
  mapFiles,
  warningLines,
} from './speech-flags.js';

type Flags = ModelChoice & ListenOptions & FileFlags & { json?: boolean };

const LIMIT = 'A system unlike those that the model was trained on may pass as genuine.';

const describe = (found: (Detection & { path: string }) | BadFile): string =>
  isBad(found)
    ? `error: ${found.error}`
    : [
        `${found.path}: ${found.fake ? 'likely deepfake' : 'no sign of a fake'}; genuine against fake, log-likelihood ratio ${found.genuineLlr.toFixed(2)}`,
        ...warningLines(found),
      ].join('\n  ');

export function addDetect(program: Command): void {
  const command = addCommand(
    program,
    'detect <files...>',
    'is this recording a fake? It needs no reference, but a model with a spoof head',
  );
  addModelFlags(addFileFlags(command, 'each file')).action(
    async (files: string[], flags: Flags) => {
      const { loadModel } = await import('../node/load-model.js');
      const model = await loadModel(flags);
      const detections = await mapFiles(await expandFolders(files), flags, (audio) =>
        model.detect(audio, flags),
      );
      print(
        flags,
        { detections, note: LIMIT, model: model.location },
        [...detections.map(describe), LIMIT].join('\n'),
      );
    },
  );
}
