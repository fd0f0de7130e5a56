// Runs in the browser, on the page of timeline.ts.
export {};

const audio = document.querySelector('audio') as HTMLAudioElement;
const cursor = document.getElementById('now') as HTMLElement;
const [offset, seconds] = [audio.dataset.start, audio.dataset.seconds].map(Number);

// Browsers limit the size of a data URL, but not that of a blob.
const text = atob(document.getElementById('sound')?.textContent ?? '');
const bytes = new Uint8Array(text.length);
for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
audio.src = URL.createObjectURL(new Blob([bytes], { type: 'audio/mpeg' }));

let playing: { button: HTMLElement; start: number; end: number } | undefined;

function clearSelection(): void {
  playing?.button.classList.remove('playing');
  playing = undefined;
}

function updateCursor(): void {
  cursor.style.left = `${Math.min(99.8, (100 * audio.currentTime) / seconds)}%`;
  if (playing && audio.currentTime >= playing.end) audio.pause();
}

document.addEventListener('click', ({ target }) => {
  const button = (target as HTMLElement).closest<HTMLElement>('button[data-start]');
  if (!button) return;
  if (playing?.button === button) return audio.pause();
  clearSelection();
  const [start, end] = [button.dataset.start, button.dataset.end].map(
    (time) => Number(time) - offset,
  );
  playing = { button, start, end };
  button.classList.add('playing');
  audio.currentTime = start;
  audio.play().catch(clearSelection);
});

audio.addEventListener('pause', () => audio.paused && clearSelection());
// After the user seeks, playback continues past the end of the segment.
audio.addEventListener('seeking', () => {
  if (playing && Math.abs(audio.currentTime - playing.start) > 0.2) clearSelection();
});
setInterval(updateCursor, 25);
