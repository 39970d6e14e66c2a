package io.packetmmap.internal.write;

import io.netty.channel.ChannelOutboundBuffer;
import org.jspecify.annotations.Nullable;

/** The reasons for which our channels turn unwritable, beside their water marks. */
public enum Writability {
    // Netty has the flags 1 to 31, and its traffic shapers take the first.
    FLUSH_BUDGET(30),
    LINK(31);

    private final int flag;

    Writability(int flag) {
        this.flag = flag;
    }

    /** Does nothing on a channel that has closed, which has no outbound buffer. */
    public void set(@Nullable ChannelOutboundBuffer out, boolean writable) {
        if (out != null) {
            out.setUserDefinedWritability(flag, writable);
        }
    }
}
