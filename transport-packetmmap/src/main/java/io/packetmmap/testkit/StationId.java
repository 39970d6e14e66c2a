package io.packetmmap.testkit;

import io.netty.channel.ChannelId;

/** Embedded channels all have the same id by default, so a {@code ChannelGroup} could hold only one of them. */
record StationId(int number) implements ChannelId {
    @Override
    public String asShortText() {
        return "station" + number;
    }

    @Override
    public String asLongText() {
        return asShortText();
    }

    @Override
    public int compareTo(ChannelId other) {
        return asLongText().compareTo(other.asLongText());
    }
}
