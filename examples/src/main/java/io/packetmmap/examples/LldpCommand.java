package io.packetmmap.examples;

import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.codec.EthernetCodec;
import io.packetmmap.codec.LldpDecoder;
import io.packetmmap.codec.LldpPacket;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "lldp", description = "Announces this machine by LLDP, and lists its neighbours.")
final class LldpCommand implements Callable<Integer> {
    @Option(names = "-i", required = true, paramLabel = "IF", description = "the interface")
    String interfaceName = "";

    @Option(
            names = "--name",
            paramLabel = "NAME",
            description = "the system name to announce; by default the host name")
    @Nullable
    String name;

    @Override
    public Integer call() throws Exception {
        String systemName = name != null
                ? name
                : Files.readString(Path.of("/proc/sys/kernel/hostname")).strip();
        LldpAgent agent = new LldpAgent(Service.macOf(interfaceName), interfaceName, systemName, System.out::println);
        LldpPacket goodbye = agent.announcement(0);
        try (Service service = new Service()) {
            ChannelFuture binding = service.bootstrap()
                    .handler(new ChannelInitializer<PacketMmapChannel>() {
                        @Override
                        protected void initChannel(PacketMmapChannel channel) {
                            channel.joinGroup(LldpPacket.NEAREST_BRIDGE);
                            channel.pipeline().addLast(new EthernetCodec(), new LldpDecoder(), agent);
                        }
                    })
                    .bind(PacketAddress.of(interfaceName, EtherType.LLDP));
            PacketMmapChannel channel = Service.watch(binding, PacketMmapChannel.class);
            Service.run(String.valueOf(channel.localAddress()), null);
            channel.writeAndFlush(goodbye).await(1, TimeUnit.SECONDS);
            System.err.println(channel.statistics());
        }
        return 0;
    }
}
