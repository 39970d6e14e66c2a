package io.packetmmap.testsuite.udp;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.socket.DatagramPacket;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Inbox;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;

/** Collects copies of the datagrams that a UDP channel reads. */
@ChannelHandler.Sharable
class Received extends Inbox {
    record Copy(String payload, InetSocketAddress sender, InetSocketAddress recipient) {}

    final BlockingQueue<Copy> all = new LinkedBlockingQueue<>();

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) throws Exception {
        DatagramPacket datagram = (DatagramPacket) message;
        Copy copy = new Copy(datagram.content().toString(ISO_8859_1), datagram.sender(), datagram.recipient());
        datagram.release();
        all.add(copy);
    }

    Copy take() throws InterruptedException {
        return Await.take(all);
    }

    List<String> payloads(int count) throws InterruptedException {
        List<String> payloads = new ArrayList<>();
        while (payloads.size() < count) {
            payloads.add(take().payload);
        }
        return payloads;
    }

    /** Returns all that comes before a payload. */
    List<Copy> until(String last) throws InterruptedException {
        List<Copy> before = new ArrayList<>();
        for (Copy next = take(); !next.payload.equals(last); next = take()) {
            before.add(next);
        }
        return before;
    }

    List<String> payloadsUntil(String last) throws InterruptedException {
        return until(last).stream().map(Copy::payload).toList();
    }
}
