package io.packetmmap.internal.udp;

import io.netty.channel.Channel;
import io.netty.channel.socket.DatagramPacket;
import io.packetmmap.internal.loop.YieldingTask;
import java.util.ArrayDeque;
import java.util.Queue;

/**
 * Where the datagrams of the ring and of the ordinary socket enter the pipeline. One {@code read()} asks both, so one
 * too many may come; it waits here, and neither is asked until it is gone. For the event loop's thread.
 */
public final class Inbound {
    private final Channel channel;
    private final Runnable askSources;
    private final YieldingTask drain;
    private final Queue<DatagramPacket> waiting = new ArrayDeque<>();
    private volatile boolean requested;

    /** False until the first request, so that nothing comes before {@code channelActive}. */
    private boolean started;

    private boolean hasWaiting;
    private boolean owesReadComplete;
    private boolean closed;

    public Inbound(Channel channel, Runnable askSources) {
        this.channel = channel;
        this.askSources = askSources;
        drain = new YieldingTask(channel, this::drain);
    }

    public void request() {
        started = true;
        requested = true;
        if (hasWaiting) {
            drain.schedule();
        } else {
            askSources.run();
        }
    }

    /** For any thread. */
    public void cancelRequest() {
        requested = false;
    }

    public boolean wantsMore() {
        return !hasWaiting && isWanted();
    }

    private boolean isWanted() {
        return started && (channel.config().isAutoRead() || requested);
    }

    void offer(DatagramPacket datagram) {
        if (wantsMore()) {
            fire(datagram);
        } else if (closed) {
            datagram.release();
        } else {
            waiting.add(datagram);
            hasWaiting = true;
        }
    }

    private void fire(DatagramPacket datagram) {
        if (requested) {
            requested = false;
        }
        owesReadComplete = true;
        channel.pipeline().fireChannelRead(datagram);
    }

    void complete() {
        if (owesReadComplete) {
            owesReadComplete = false;
            channel.pipeline().fireChannelReadComplete();
        }
    }

    private void drain() {
        while (hasWaiting && isWanted()) {
            DatagramPacket next = waiting.remove();
            hasWaiting = !waiting.isEmpty();
            fire(next);
        }
        complete();
        if (wantsMore()) {
            askSources.run();
        }
    }

    public void close() {
        closed = true;
        started = false;
        hasWaiting = false;
        waiting.forEach(DatagramPacket::release);
        waiting.clear();
    }
}
