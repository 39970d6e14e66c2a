package io.packetmmap.examples;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.NetUtil;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.codec.FlowKey;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** Counts frames and bytes for each direction of each flow. Only a flow's first frame makes any object. */
public final class FlowTable extends SimpleChannelInboundHandler<FrameBatch> {
    private static final class Count {
        long frames;
        long bytes;
    }

    private final PacketHeaders headers;
    private final boolean innermost;
    private final Consumer<LinkType> onUndecodable;
    private final Map<FlowKey, Count> flows = new LinkedHashMap<>();
    private final long maxFlows;
    private long frames;
    private long notIp;
    private long turnedAway;

    /** Every packet of a scan is a flow of its own, so the table needs a limit. */
    public FlowTable(long maxFlows) {
        this(maxFlows, new PacketHeaders(), false, linkType -> {});
    }

    /** The headers decide what keeps flows apart. With {@code innermost}, the packet inside any tunnels counts. */
    public FlowTable(long maxFlows, PacketHeaders headers, boolean innermost, Consumer<LinkType> onUndecodable) {
        this.maxFlows = maxFlows;
        this.headers = headers;
        this.innermost = innermost;
        this.onUndecodable = onUndecodable;
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, FrameBatch batch) {
        add(batch);
    }

    public void add(FrameBatch batch) {
        while (batch.next()) {
            frames++;
            if (headers.decode(batch)) {
                if (innermost) {
                    headers.decodeInnermost();
                }
                count(batch.wireLength());
            } else {
                notIp++;
                if (headers.isUndecodable()) {
                    onUndecodable.accept(batch.linkType());
                }
            }
        }
    }

    private void count(int wireLength) {
        Count count = headers.lookUp(flows);
        if (count == null) {
            if (flows.size() == maxFlows) {
                turnedAway++;
                return;
            }
            count = new Count();
            flows.put(headers.flowKey(), count);
        }
        count.frames++;
        count.bytes += wireLength;
    }

    /** Prints the flows in the order in which they began. */
    public void print(Appendable out) throws IOException {
        for (Map.Entry<FlowKey, Count> flow : flows.entrySet()) {
            FlowKey key = flow.getKey();
            out.append(key.protocol() + "\t"
                    + NetUtil.toAddressString(key.source(), true) + "\t" + key.sourcePort() + "\t"
                    + NetUtil.toAddressString(key.destination(), true) + "\t" + key.destinationPort() + "\t"
                    + flow.getValue().frames + "\t" + flow.getValue().bytes
                    + (key.network().isEmpty() ? "" : "\t" + key.network()) + "\n");
        }
    }

    /** Returns how many frames were of flows that the table had no room for. */
    public long turnedAway() {
        return turnedAway;
    }

    public boolean isEmpty() {
        return flows.isEmpty();
    }

    public String summary() {
        return frames + " frames, " + notIp + " of them not IP, " + flows.size() + " flows";
    }

    /** Usage: {@code FlowTable IF SECONDS}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            FlowTable table = new FlowTable(1_000_000);
            Channel channel = new Bootstrap()
                    .group(group)
                    .channel(PacketMmapChannel.class)
                    .option(PacketMmapChannelOption.READ_BATCHES, true)
                    .handler(table)
                    .bind(PacketAddress.of(args[0]))
                    .sync()
                    .channel();
            channel.closeFuture().await(Long.parseLong(args[1]), TimeUnit.SECONDS);
            channel.close().sync();
            table.print(System.out);
            System.err.println(table.summary());
        } finally {
            group.shutdownGracefully();
        }
    }
}
