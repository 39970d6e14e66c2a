package io.packetmmap.testsuite.lab;

import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;

/** Numbered test frames, each byte of which follows from the number. */
public final class Frames {
    public static final int TYPE = EtherType.EXPERIMENTAL;

    private Frames() {}

    public static byte[] numbered(int number) {
        return numbered(number, 64);
    }

    public static byte[] numbered(int number, int length) {
        byte[] payload = new byte[length - 14];
        new SplittableRandom(number).nextBytes(payload);
        ByteBuffer.wrap(payload).putInt(number);
        return ethernet(Veth.MAC_B, Veth.MAC_A, TYPE, payload);
    }

    public static List<byte[]> range(int from, int count, int length) {
        return IntStream.range(from, from + count)
                .mapToObj(number -> numbered(number, length))
                .toList();
    }

    public static int numberOf(byte[] frame) {
        return ByteBuffer.wrap(frame).getInt(14);
    }

    public static byte[] ethernet(MacAddress to, MacAddress from, int type, byte[] payload) {
        byte[] frame = new byte[14 + payload.length];
        ByteBuffer.wrap(frame)
                .put(to.toBytes())
                .put(from.toBytes())
                .putShort((short) type)
                .put(payload);
        return frame;
    }

    public static byte[] to(MacAddress destination, byte[] frame) {
        byte[] copy = frame.clone();
        ByteBuffer.wrap(copy).put(destination.toBytes());
        return copy;
    }

    public static byte[] tagged(int tpid, int tci, byte[] frame) {
        byte[] tagged = new byte[frame.length + 4];
        ByteBuffer.wrap(tagged)
                .put(frame, 0, 12)
                .putShort((short) tpid)
                .putShort((short) tci)
                .put(frame, 12, frame.length - 12);
        return tagged;
    }

    /** Returns an IPv4 packet from 192.0.2.1 to 192.0.2.2. */
    public static byte[] ipv4(int protocol, int fragmentField, byte[] body) {
        byte[] packet = new byte[20 + body.length];
        ByteBuffer out = ByteBuffer.wrap(packet).putShort((short) 0x4500).putShort((short) packet.length);
        out.putShort((short) 7)
                .putShort((short) fragmentField)
                .put((byte) 64)
                .put((byte) protocol)
                .putShort((short) 0);
        out.putInt(0xc0000201).putInt(0xc0000202).put(body);
        int sum = IntStream.range(0, 10).map(word -> out.getChar(2 * word)).sum();
        out.putShort(10, (short) ~(sum % 0xffff));
        return packet;
    }

    public static byte[] udpHeaderAnd(int fromPort, int toPort, int payloadLength) {
        byte[] datagram = new byte[8 + payloadLength];
        ByteBuffer.wrap(datagram)
                .putShort((short) fromPort)
                .putShort((short) toPort)
                .putShort((short) datagram.length);
        return datagram;
    }

    public static byte[] udp(int fromPort, int toPort) {
        return ethernet(Veth.MAC_B, Veth.MAC_A, EtherType.IPV4, ipv4(17, 0, udpHeaderAnd(fromPort, toPort, 32)));
    }

    /** Writes the frames in one flush on the channel's loop, and returns their futures. */
    public static List<ChannelFuture> write(Channel channel, List<byte[]> frames) throws Exception {
        return channel.eventLoop()
                .submit(() -> {
                    var futures = frames.stream()
                            .map(frame -> channel.write(Unpooled.wrappedBuffer(frame)))
                            .toList();
                    channel.flush();
                    return futures;
                })
                .get();
    }

    public static void send(Channel channel, List<byte[]> frames) throws Exception {
        for (ChannelFuture future : write(channel, frames)) {
            future.sync();
        }
    }

    public static void send(Channel channel, byte[]... frames) throws Exception {
        send(channel, List.of(frames));
    }
}
