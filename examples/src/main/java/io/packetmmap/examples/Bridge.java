package io.packetmmap.examples;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.PROMISCUOUS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.WriteBufferWaterMark;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.PacketAddress;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(name = "bridge", description = "Forwards frames both ways between two interfaces.")
final class Bridge implements Callable<Integer> {
    @Parameters(index = "0", paramLabel = "IF1")
    String first = "";

    @Parameters(index = "1", paramLabel = "IF2")
    String second = "";

    @Override
    public Integer call() throws Exception {
        if (first.equals(second)) {
            throw new IllegalArgumentException("a bridge needs two different interfaces");
        }
        try (Service service = new Service()) {
            Bootstrap bootstrap = service.bootstrap()
                    .option(READ_BATCHES, true)
                    .option(PROMISCUOUS, true)
                    .option(DIRECTION, Direction.IN)
                    // A local TCP stream comes in frames far above the MTU, with no checksum yet.
                    .option(OFFLOADS, true)
                    .option(ChannelOption.WRITE_BUFFER_WATER_MARK, new WriteBufferWaterMark(512 << 10, 1 << 20))
                    .option(ChannelOption.AUTO_READ, false)
                    .handler(new ChannelInitializer<>() {
                        @Override
                        protected void initChannel(Channel channel) {}
                    });
            PacketMmapChannel one = Service.watch(bootstrap.bind(PacketAddress.of(first)), PacketMmapChannel.class);
            PacketMmapChannel two = Service.watch(bootstrap.bind(PacketAddress.of(second)), PacketMmapChannel.class);
            one.pipeline().addFirst(new Forwarder(two));
            two.pipeline().addFirst(new Forwarder(one));
            one.config().setAutoRead(true);
            two.config().setAutoRead(true);

            Service.run(one.localAddress() + " and " + two.localAddress(), null);
            List.of(one, two).forEach(side -> System.err.println(side.localAddress() + ": " + side.statistics()));
        }
        return 0;
    }
}
