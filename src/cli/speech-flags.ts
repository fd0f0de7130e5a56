// Flags of the commands that read speech.
import type { Command } from 'commander';

/** Sets `vad`, which is true unless the flag is given. */
export const addSpeechFlags = (command: Command): Command =>
  command.option('--no-vad', 'use all of the audio as it is, not only its speech');
