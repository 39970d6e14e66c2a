package io.packetmmap.testsuite.mixed;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;

/** Checks each frame that has been forwarded or echoed. */
class Sink extends Ledger.Witness {
    private final Ledger ledger;
    private final String name;

    Sink(Ledger ledger, String name) {
        ledger.super();
        this.ledger = ledger;
        this.name = name;
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        ByteBuf frame = (ByteBuf) message;
        try {
            frame.skipBytes(Payloads.headerLength(frame.getUnsignedShort(12)));
            Payloads.check(frame, Payloads.numberOf(frame), name);
            ledger.count(name);
        } finally {
            frame.release();
        }
    }
}
