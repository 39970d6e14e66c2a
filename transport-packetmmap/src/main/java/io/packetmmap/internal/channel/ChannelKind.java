package io.packetmmap.internal.channel;

/** Which of the three channels one is, for the options and the rules that differ. */
public enum ChannelKind {
    FRAMES,
    DATAGRAMS,
    SERVER;

    boolean carriesDatagrams() {
        return this != FRAMES;
    }
}
