// One player for the whole page, so that two voices never sound at once.
import type { PageVoice } from './data.js';
import { byId, create } from './elements.js';

const player = byId<HTMLAudioElement>('player');
let pressed: HTMLElement | undefined;

/** Plays the voices in turn, in place of whatever was playing. With none, it just stops. */
export function play([voice, ...rest]: PageVoice[], button?: HTMLElement): void {
  player.pause();
  pressed?.setAttribute('aria-pressed', 'false');
  pressed = button;
  if (!voice?.preview) return;
  pressed?.setAttribute('aria-pressed', 'true');
  player.onended = () => play(rest);
  player.src = `data:audio/mpeg;base64,${voice.preview}`;
  player.play().catch((error: Error) => {
    if (error.name !== 'AbortError') throw error; // The next click came before the sound began.
  });
}

export function playButton(voice: PageVoice): HTMLElement {
  const button = create('button', 'play');
  button.setAttribute('aria-label', `Play ${voice.displayName}`);
  button.setAttribute('aria-pressed', 'false');
  button.onclick = () => (pressed === button ? play([]) : play([voice], button));
  return button;
}
