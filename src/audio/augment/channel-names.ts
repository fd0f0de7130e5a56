/** The kinds of channel that a spoof head's clips go through. */
export const CHANNEL_KINDS = ['codec', 'telephone', 'noise', 'room', 'denoising'] as const;

export type ChannelKind = (typeof CHANNEL_KINDS)[number];
