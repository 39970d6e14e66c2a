package io.packetmmap.testsuite.mixed;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.packetmmap.channel.AbstractPacketMmapChannel;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.util.List;
import java.util.SplittableRandom;

/** Reads from any of the channels, checks each payload, and then does one of the things with it that handlers do. */
final class Relay extends Ledger.Witness {
    enum Way {
        RELEASE,
        HOLD,
        HOLD_VIEW,
        TCP,
        FORWARD,
        ECHO,
        ENCODE_INTO_SLOT
    }

    /**
     * What the relays of a round share.
     *
     * @param out takes frames, batches and datagrams, on the loop of {@code outHome}
     */
    record Surroundings(Ledger ledger, Holder holder, List<Neighbourhood> loops, Channel out, Neighbourhood outHome) {}

    private final Surroundings around;
    private final List<Way> ways;
    private final SplittableRandom random;
    private int lastNumber = -1;

    Relay(Surroundings around, List<Way> ways, SplittableRandom random) {
        around.ledger.super();
        this.around = around;
        this.ways = ways;
        this.random = random;
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        Way way = ways.get(random.nextInt(ways.size()));
        around.ledger.count(way.toString());
        if (message instanceof FrameBatch batch) {
            around.ledger.count("batches");
            readBatch(ctx, batch, way);
        } else if (message instanceof FrameBuf frame) {
            around.ledger.count("frames");
            readFrame(ctx, frame, way);
        } else if (message instanceof LinkDatagram datagram) {
            around.ledger.count("datagrams");
            readPayload(ctx, datagram.content(), way);
        } else {
            around.ledger.count("payloads of children");
            readPayload(ctx, (ByteBuf) message, way);
        }
    }

    private void readBatch(ChannelHandlerContext ctx, FrameBatch batch, Way way) {
        boolean whole = way == Way.FORWARD || way == Way.HOLD;
        while (batch.next()) {
            if (random.nextInt(4) == 0) {
                batch.leaveOut();
                if (!whole) {
                    readFrame(ctx, batch.frame().retain(), way);
                }
            }
        }
        checkAll(batch);
        if (way == Way.FORWARD) {
            around.outHome.write(around.out, batch);
        } else if (way == Way.HOLD) {
            around.holder.keep(batch, () -> checkAll(batch));
        } else {
            batch.release();
        }
    }

    private static void checkAll(FrameBatch batch) {
        for (batch.rewind(); batch.next(); ) {
            int header = Payloads.headerLength(batch.getUnsignedShort(12));
            byte[] payload = new byte[batch.length() - header];
            batch.getBytes(header, payload);
            Payloads.check(Unpooled.wrappedBuffer(payload), batch.getInt(header), "a batch");
        }
    }

    private void readFrame(ChannelHandlerContext ctx, FrameBuf frame, Way way) {
        if (way == Way.FORWARD && random.nextBoolean()) {
            around.outHome.write(around.out, Holder.reshape(frame, random));
        } else {
            readPayload(ctx, frame.skipBytes(Payloads.headerLength(frame.getUnsignedShort(12))), way);
        }
    }

    private void readPayload(ChannelHandlerContext ctx, ByteBuf received, Way way) {
        int number = Payloads.numberOf(received);
        Payloads.check(received, number, "as read");
        if (number <= lastNumber) {
            around.ledger.fault(new AssertionError(ctx.channel() + " read " + number + " after " + lastNumber));
        }
        lastNumber = number;
        ByteBuf payload = Holder.reshape(received, random);
        switch (way) {
            case RELEASE -> payload.release();
            case HOLD, HOLD_VIEW -> around.holder.keep(payload, number, way == Way.HOLD_VIEW);
            case TCP -> around.loops.get(random.nextInt(around.loops.size())).sendTcp(payload);
            case FORWARD -> around.outHome.write(around.out, toEveryone(payload, around.out));
            case ECHO -> echo(ctx, payload);
            case ENCODE_INTO_SLOT -> {
                Channel rings = ctx.channel().parent() == null
                        ? ctx.channel()
                        : ctx.channel().parent();
                ByteBuf slot = ((AbstractPacketMmapChannel) rings).txAllocator().directBuffer(Payloads.MAX_FRAME);
                slot.writeBytes(payload);
                payload.release();
                if (random.nextInt(8) == 0) {
                    around.holder.keep(slot, number, random.nextBoolean());
                } else if (random.nextInt(8) == 0) {
                    around.loops.get(random.nextInt(around.loops.size())).sendTcp(slot);
                } else {
                    echo(ctx, slot);
                }
            }
        }
    }

    private void echo(ChannelHandlerContext ctx, ByteBuf payload) {
        Channel channel = ctx.channel();
        if (!channel.isWritable()) {
            payload.release();
            return;
        }
        around.ledger.track(ctx.write(channel.parent() == null ? toEveryone(payload, channel) : payload));
        if (channel.parent() != null && random.nextInt(200) == 0) {
            ctx.flush();
            ctx.close();
        } else if (random.nextInt(4) == 0) {
            ctx.flush();
        }
    }

    private static LinkDatagram toEveryone(ByteBuf payload, Channel sender) {
        return new LinkDatagram(payload, ((PacketAddress) sender.localAddress()).withMac(MacAddress.BROADCAST));
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        ctx.flush();
    }
}
